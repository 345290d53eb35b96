import { createHook } from "node:async_hooks";
import { beforeEach, expect, test } from "vitest";
import Regions from "../../src/client/index.js";
import { readSettings } from "../../src/client/settings.js";
import { verifyToken } from "../../src/client/verify.js";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import { advance, CALLER, dnsRegistry, verdict } from "../support/callers.js";

const NEXT = generateKeyPair("p521");

let registry;
let token;
const verify = (text, others = {}) => Regions(registry.settings({ cache: 0 }, others)).verify(text);

beforeEach(async () => {
  registry = await dnsRegistry();
  token = registry.token({ audience: "billing" });
  await verify(token);
});

async function signatureChecks(work) {
  let count = 0;
  const hook = createHook({ init: (_id, type) => void (type === "SIGNREQUEST" && count++) }).enable();
  await work().finally(() => hook.disable());
  return count;
}

test("its signature is not checked again, while a new token's is", async () => {
  expect(await signatureChecks(() => verify(token))).toBe(0);
  const another = registry.token();
  expect(await signatureChecks(() => verify(another))).toBe(1);
});

test("it does not become a login token", async () => {
  const { verifier } = readSettings(registry.settings());
  expect(await verdict(verifyToken(token, verifier, { kind: "login" }))).toBe("token_malformed");
});

test("each call gets a body of its own", async () => {
  (await verify(token)).body.videoid = "changed";
  expect((await verify(token)).body).toEqual({ videoid: "abc" });
});

test("the entry and its keys are checked at every call", async () => {
  registry.enrol("london1/api", { publickey: NEXT.publicKey, publickeys: [CALLER.publicKey] });
  expect((await verify(token)).fingerprint).toBe(fingerprint(CALLER.publicKey));
  expect((await verify(registry.token({}, NEXT))).fingerprint).toBe(fingerprint(NEXT.publicKey));
  registry.enrol("london1/api", { publickey: NEXT.publicKey });
  expect(await verdict(verify(token))).toBe("token_signature");
  registry.withdraw("london1/api");
  expect(await verdict(verify(token))).toBe("entry_not_found");
});

test("so are its audience, its use and its expiry", async () => {
  expect(await verdict(verify(token, { audience: "api" }))).toBe("token_audience");
  await verify(token, { replay_attack_mitigation: true });
  expect(await verdict(verify(token, { replay_attack_mitigation: true }))).toBe("token_replayed");
  advance(90_000);
  expect(await verdict(verify(token))).toBe("token_expired");
});
