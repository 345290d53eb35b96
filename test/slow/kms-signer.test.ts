import { expect, onTestFinished, test, vi } from "vitest";
import { KmsKey } from "../../providers/kms/key.js";
import { kmsSigner } from "../../providers/kms/signer.js";
import { registryKey, signEntry, signedLength } from "../../src/records/entry.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { parsePublicKey } from "../../src/records/parse-key.js";
import { never } from "../support/changes.js";
import { QUICK, started } from "../support/hosted.js";
import { FakeKms, failure } from "../support/kms/fake.js";
import { opened } from "../support/publisher.js";
import { SIGNER } from "../support/registry.js";

const CLAIMS = { id: "london1", alias: "Zürich", iss: "registry.example.com" };

async function start(timing = {}) {
  const fake = await started(new FakeKms());
  const log = { warn: vi.fn() };
  const access = { region: "eu-west-2", endpoint: fake.url, credentials: { ...fake.credentials } };
  const key = new KmsKey("alias/registry", access, { ...QUICK, ...timing }, log);
  return {
    fake,
    key,
    log,
    signer: kmsSigner(registryKey(parsePublicKey(SIGNER.publicKey)), async () => key),
  };
}

test("signs the same header and payload as a key file does", async () => {
  const { signer } = await start();
  const jwt = await signer.sign(CLAIMS);
  expect(opened(jwt)).toEqual(CLAIMS);
  expect(jwt.split(".", 2)).toEqual((await signEntry(CLAIMS, SIGNER.key)).split(".", 2));
});

/** How many bytes `r` and `s` take in a DER signature. */
function lengthsOf(der) {
  const at = der[1] === 0x81 ? 3 : 2;
  return [der[at + 1], der[at + 3 + der[at + 1]]];
}

test.each([
  ["a short r", (r, s) => r < 66 && s === 66],
  ["a short s", (r, s) => r === 66 && s < 66],
  ["both short", (r, s) => r < 66 && s < 66],
  ["neither short", (r, s) => r === 66 && s === 66],
])("converts a signature with %s", async (_, wanted) => {
  const { fake, signer } = await start();
  fake.accept = (der) => wanted(...lengthsOf(der));
  const jwt = await signer.sign(CLAIMS);
  expect([opened(jwt), jwt.length]).toEqual([CLAIMS, signedLength(CLAIMS)]);
});

test("sends a message of up to 4,096 bytes whole, and the digest of a longer one", async () => {
  const { fake, signer } = await start();
  for (const [padding, length, type] of [
    [3028, 4096, "RAW"],
    [3029, 4098, "DIGEST"],
    [20_000, 26_726, "DIGEST"],
  ]) {
    const claims = { text: "x".repeat(padding) };
    const jwt = await signer.sign(claims);
    expect([jwt.lastIndexOf("."), JSON.parse(fake.requests.at(-1).body).MessageType]).toEqual([length, type]);
    expect(opened(jwt)).toEqual(claims);
  }
});

test.each(["p521", "p256"])(
  "refuses the signature of a %s key that the alias was moved to, until it is moved back",
  async (type) => {
    const { fake, signer } = await start();
    await signer.sign(CLAIMS);
    fake.privateKey = generateKeyPair(type).privateKey;
    await expect(signer.sign(CLAIMS)).rejects.toThrow(
      /alias\/registry does not match the pinned public key.*alias was moved/,
    );
    fake.privateKey = SIGNER.privateKey;
    expect(opened(await signer.sign(CLAIMS))).toEqual(CLAIMS);
  },
);

test("backs off when throttled, with one line of log for calls that wait together and no warning from Node", async () => {
  const { fake, signer, log } = await start({ backoff: 40, maxThrottleWait: Infinity });
  const warned = vi.fn();
  process.on("warning", warned);
  onTestFinished(() => void process.off("warning", warned));
  fake.inject("sign", "throttled", { times: 16 });
  const { signal } = new AbortController();
  const jwts = await Promise.all(Array.from({ length: 16 }, () => signer.sign(CLAIMS, signal)));
  expect(jwts.map((jwt) => opened(jwt))).toEqual(Array(16).fill(CLAIMS));
  expect(fake.count("sign")).toBe(32);
  expect(log.warn.mock.calls[0][1]).toMatch(/^AWS KMS is throttling requests; waiting/);
  expect(log.warn.mock.calls.length).toBeLessThan(16);
  expect(warned).not.toHaveBeenCalled();
});

test("keeps to its rate", async () => {
  const { fake, signer } = await start({ requests: { burst: 2, perSecond: 0.001 } });
  const stop = new AbortController();
  const signing = Array.from({ length: 5 }, () => signer.sign(CLAIMS, stop.signal));
  await Promise.all(signing.slice(0, 2));
  stop.abort();
  await Promise.allSettled(signing);
  expect(fake.count("sign")).toBe(2);
});

test.each([
  ["AccessDeniedException", 400, 1, /access to the KMS key alias\/registry was denied.*allow kms:Sign/],
  ["NotFoundException", 400, 1, /does not exist; check the id or alias.*region/],
  ["DisabledException", 400, 1, /is disabled; enable it/],
  ["KMSInvalidStateException", 400, 1, /pending deletion.*cancel the deletion/],
  ["InvalidKeyUsageException", 400, 1, /cannot sign.*P-521.*SIGN_VERIFY/],
  ["ExpiredTokenException", 400, 1, /refused the credentials.*renew/],
  ["NovelException", 400, 1, /refused kms:Sign \(NovelException: As KMS words it\); check/],
  ["KeyUnavailableException", 500, 4, /is unavailable.*try again later/],
  ["DependencyTimeoutException", 503, 4, /timed out.*try again later/],
  ["KMSInternalException", 500, 4, /internal error.*try again later/],
])("explains %s, and signs again once it has passed", async (name, status, attempts, message) => {
  const { fake, signer } = await start();
  fake.inject("sign", () => failure(name, status), { times: Infinity });
  await expect(signer.sign(CLAIMS)).rejects.toThrow(message);
  expect(fake.count("sign")).toBe(attempts);
  fake.heal();
  expect(opened(await signer.sign(CLAIMS))).toEqual(CLAIMS);
});

test.each(["5xx", "dropped", "empty", "html", "cut short"])(
  "asks again after an answer that was %s",
  async (fault) => {
    const { fake, signer } = await start();
    fake.inject("sign", fault);
    expect(opened(await signer.sign(CLAIMS))).toEqual(CLAIMS);
  },
);

test.each(["silent", "throttled", "5xx"])("gives up at the signal while KMS is %s", async (fault) => {
  const { fake, signer } = await start({ backoff: 100_000, maxThrottleWait: Infinity });
  const stop = new AbortController();
  fake.inject("sign", fault);
  const signing = signer.sign(CLAIMS, stop.signal).catch((error) => error);
  await expect.poll(() => fake.count("sign"), { interval: 5 }).toBe(1);
  stop.abort(new Error("interrupted"));
  expect(await signing).toBe(stop.signal.reason);
});

test("a failure ends the signatures that are waiting to retry", async () => {
  const { fake, signer } = await start({ backoff: 100_000, maxThrottleWait: Infinity });
  fake.inject("sign", "throttled");
  const waiting = signer.sign(CLAIMS).catch((error) => error);
  await expect.poll(() => fake.count("sign"), { interval: 5 }).toBe(1);
  fake.inject("sign", "denied");
  await expect(signer.sign(CLAIMS)).rejects.toThrow(/was denied/);
  expect((await waiting).message).toMatch(/was denied/);
});

test.each([
  ["ECC_NIST_P256", "SIGN_VERIFY"],
  ["RSA_2048", "SIGN_VERIFY"],
  ["ECC_NIST_P521", "KEY_AGREEMENT"],
  ["SYMMETRIC_DEFAULT", "ENCRYPT_DECRYPT"],
])("refuses a key of %s for %s, naming P-521", async (spec, usage) => {
  const { fake, key } = await start();
  Object.assign(fake, { spec, usage });
  await expect(key.publicKey(never)).rejects.toThrow(/P-521/);
});
