import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, test } from "vitest";
import { fingerprint } from "../../src/records/keys.js";
import { advance, CALLER, dnsRegistry } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { SECRET } from "../support/gateway.js";
import { registryYaml } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";
import { createPasskey, FLAGS } from "./authenticator.js";
import { API, DASHBOARD, outcome, startSite } from "./site.js";

const NAME = "staff/k7f3q9";
const ORIGIN = `https://${DASHBOARD}`;
const PASSKEYS = { passkeys: { domain: "example.com" } };
const VERIFIED = FLAGS.present | FLAGS.verified;
const passkey = createPasskey(NAME);

let registry;
let site;
beforeEach(async () => {
  registry = await dnsRegistry();
  registry.enrol(NAME, { publickey: passkey.publicKey });
  site = await startSite(registry, PASSKEYS);
});

const cookieOf = (response) => response.headers.getSetCookie()[0].split(";")[0];

const post = (query, body, headers = {}, at = site) =>
  at.ask(`/_region/login?${query}`, { origin: ORIGIN, ...headers }, JSON.stringify(body));

async function getChallenge(headers = {}) {
  const response = await post("challenge", {}, headers);
  return { challenge: (await response.json()).challenge, cookie: cookieOf(response) };
}

/** Does what the page does, up to the assertion. The result sends that, as often as it is called. */
async function prepare({ key = passkey, path = "/", ...changes } = {}) {
  const { challenge, cookie } = await getChallenge();
  const assertion = { ...key.assert({ challenge, origin: ORIGIN, ...changes }), path };
  return (headers = {}, at = site) => post("passkey", assertion, { cookie, ...headers }, at);
}

const signIn = async (changes = {}) => (await prepare(changes))();

describe("signing in", () => {
  test.each(["ES256", "EdDSA"])("with %s gives the usual cookie and audit line", async (algorithm) => {
    const key = createPasskey(NAME, algorithm);
    registry.enrol(NAME, { publickey: CALLER.publicKey, publickeys: [passkey.publicKey, key.publicKey] });
    const response = await signIn({ key });
    expect(response.headers.getSetCookie()).toEqual([
      expect.stringMatching(
        /^__Host-region=[\w.-]+; Max-Age=28800; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
      ),
    ]);
    expect(site.lines).toMatchObject([
      {
        action: "login",
        result: "allowed",
        via: "passkey",
        host: DASHBOARD,
        capability: "k7f3q9",
        registry: registry.url,
        fingerprint: fingerprint(key.publicKey),
      },
    ]);
    const cookie = cookieOf(response);
    expect(await site.auth({ cookie })).toBe("200");
    expect(await site.auth({ cookie, "x-forwarded-uri": "/admin/" })).toBe("403 not_allowed");
    expect(await site.auth({ cookie, "x-forwarded-host": API })).toBe("401 token_audience");
  });

  test.each([
    ["a sibling host's origin", { origin: `https://${API}` }, "401 token_audience"],
    ["another site's origin", { origin: `${ORIGIN}.example.net` }, "401 token_audience"],
    ["another port's origin", { origin: `${ORIGIN}:8443` }, "401 token_audience"],
    ["a frame", { crossOrigin: true }, "401 token_audience"],
    ["a top origin", { topOrigin: "https://example.net" }, "401 token_audience"],
    ["a backup that cannot exist", { flags: VERIFIED | FLAGS.backedUp }, "401 token_malformed"],
    ["a random user handle that is cut short", { userHandle: Buffer.of(1, 5, 6, 0) }, "401 token_malformed"],
    ["a made-up challenge", { challenge: "A".repeat(72) }, "401 token_audience"],
    ["another relying party", { rpId: DASHBOARD }, "401 token_signature"],
    ["no user verification", { flags: FLAGS.present }, "401 user_not_verified"],
    ["no user presence", { flags: FLAGS.verified }, "401 user_not_verified"],
    ["an enrolment's client data", { type: "webauthn.create" }, "401 token_malformed"],
    ["a user handle that names someone else", { userHandle: "london1/api" }, "401 token_signature"],
    ["a user handle in other letter case", { userHandle: "Staff/K7f3q9" }, "401 entry_invalid"],
    ["a user handle that names nobody", { userHandle: "staff/nobody" }, "401 entry_not_found"],
    ["a user handle that is no name", { userHandle: "staff/a.b" }, "401 token_malformed"],
    ["no user handle", { userHandle: "" }, "401 token_malformed"],
    ["a passkey that was never added", { key: createPasskey(NAME) }, "401 token_signature"],
  ])("refuses %s", async (_, changes, expected) => {
    const response = await signIn(changes);
    expect([await outcome(response), response.headers.getSetCookie()]).toEqual([expected, []]);
    expect(site.lines).toMatchObject([{ action: "login", via: "passkey", capability: undefined }]);
  });

  test("refuses a listed key of another algorithm", async () => {
    const key = createPasskey(NAME, "ES384");
    registry.enrol(NAME, { publickey: key.publicKey });
    expect(await outcome(signIn({ key }))).toBe("401 token_signature");
  });

  test("refuses someone whom the host's rules do not name", async () => {
    site.reload({ rules: [{ host: DASHBOARD, allow: "admins/*" }] });
    expect(await (await signIn()).json()).toEqual({ ok: false, code: "not_allowed", entry: NAME });
    expect(site.lines).toMatchObject([{ result: "not_allowed", capability: "k7f3q9" }]);
  });

  test("takes the port from the browser, but never plain HTTP or another host", async () => {
    const from = async (origin) => outcome((await prepare({ origin }))({ origin }));
    expect(await from(`${ORIGIN}:8443`)).toBe("200");
    expect(await from(`http://${DASHBOARD}`)).toBe("401 token_audience");
    expect(await from(`https://${API}`)).toBe("403 not_allowed");
  });

  test.each([null, [], { id: "a", response: {} }, "x".repeat(70_000)])(
    "refuses a malformed body, case %#",
    async (body) => {
      expect(await outcome(post("passkey", body))).toBe("401 token_malformed");
    },
  );
});

describe("a challenge", () => {
  test("works once, even in a race, after a reload, or signed again in another spelling", async () => {
    const { challenge, cookie } = await getChallenge();
    const send = (text) =>
      outcome(post("passkey", passkey.assert({ challenge: text, origin: ORIGIN }), { cookie }));
    expect((await Promise.all([send(challenge), send(challenge)])).sort()).toEqual([
      "200",
      "401 token_replayed",
    ]);
    site.reload({ session: "1h" });
    expect(await send(`${challenge}=`)).toBe("401 token_replayed");
  });

  test("is bound to its browser, whose tabs share one id", async () => {
    const send = await prepare();
    const { cookie } = await getChallenge();
    expect(await outcome(send({ cookie }))).toBe("401 token_audience");
    expect(await outcome(send({ cookie: "" }))).toBe("401 token_audience");
    expect(await outcome(send())).toBe("200");
    expect((await getChallenge({ cookie })).cookie).toBe(cookie);
  });

  test("is bound to its host", async () => {
    const origin = `https://${API}`;
    const send = await prepare({ origin });
    expect(await outcome(send({ origin, "x-forwarded-host": API }))).toBe("401 token_audience");
  });

  test("lasts five minutes", async () => {
    advance(0);
    const [early, late] = [await prepare(), await prepare()];
    advance(299_000);
    expect(await outcome(early())).toBe("200");
    advance(1000);
    expect(await outcome(late())).toBe("401 token_expired");
  });

  test("outlasts a rotation of the secret", async () => {
    const send = await prepare();
    site.reload({ secret_file: ["new.secret", "old.secret"] });
    expect(await outcome(send())).toBe("200");
  });

  test("counts at a replica that shares nothing but the secret", async () => {
    const send = await prepare();
    expect(await outcome(send({}, await startSite(registry, PASSKEYS, `${SECRET}!`)))).toBe(
      "401 token_audience",
    );
    expect(await outcome(send({}, await startSite(registry, PASSKEYS)))).toBe("200");
  });
});

describe("a session", () => {
  const second = createPasskey(NAME, "EdDSA");
  test.each([
    ["revocation", () => registry.withdraw(NAME), ["401 entry_not_found", "401 entry_not_found"]],
    ["expiry", () => registry.enrol(NAME, { exp: Date.now() }), ["401 entry_expired", "401 entry_expired"]],
    [
      "the removal of its key alone",
      () => registry.enrol(NAME, { publickey: second.publicKey }),
      ["401 token_signature", "200"],
    ],
  ])("ends at %s", async (_, change, expected) => {
    registry.enrol(NAME, { publickey: passkey.publicKey, publickeys: [second.publicKey] });
    const cookies = [cookieOf(await signIn()), cookieOf(await signIn({ key: second }))];
    change();
    advance(60_000);
    expect(await Promise.all(cookies.map((cookie) => site.auth({ cookie })))).toEqual(expected);
    expect(await outcome(signIn())).toBe(expected[0]);
  });
});

describe("with several registries", () => {
  let partner;
  beforeEach(async () => {
    partner = await dnsRegistry();
  });
  const useRules = (...rules) =>
    site.reload({
      acceptable_registries: [partner.accepted({ cache: 0 }), registry.accepted({ cache: 0 })],
      rules: rules.map((rule) => ({ host: DASHBOARD, allow: "staff/*", ...rule })),
    });
  const result = async (changes) => [await outcome(signIn(changes)), site.lines.at(-1).registry];

  test("the one that lists the key counts, whatever another says of the name, and even if that is down", async () => {
    useRules({});
    expect(await result()).toEqual(["200", registry.url]);
    partner.enrol(NAME);
    expect(await result()).toEqual(["200", registry.url]);
    partner.server.fault = 2;
    expect(await result()).toEqual(["200", registry.url]);
    expect(await outcome(signIn({ key: createPasskey(NAME) }))).toBe("503 registry_unreachable");
  });

  test("a key in one does not pass a rule that means another", async () => {
    useRules({ registry: partner.url });
    expect(await result()).toEqual(["403 not_allowed", registry.url]);
    partner.server.fault = 2;
    expect(await outcome(signIn())).toBe("503 registry_unreachable");
  });

  test("of two that list the key, the one that opens the page counts", async () => {
    partner.enrol(NAME, { publickey: passkey.publicKey });
    useRules({ registry: partner.url }, { path: "/reports/", registry: registry.url });
    expect(await result()).toEqual(["200", partner.url]);
    expect(await result({ path: "/reports/3" })).toEqual(["200", registry.url]);
  });

  test("the outage of one that the rules do not mean does not hide a revocation", async () => {
    useRules({ registry: registry.url });
    partner.server.fault = 2;
    registry.withdraw(NAME);
    expect(await outcome(signIn())).toBe("401 entry_not_found");
  });
});

describe("enrolling", () => {
  const enrol = (name, attestationObject = passkey.attest()) => post("enrol", { name, attestationObject });

  test.each([
    ["staff/new", "ES256"],
    ["-staff/new", "EdDSA"],
  ])("%s with %s gives its SPKI and a command that adds it, and grants nothing", async (name, algorithm) => {
    const key = createPasskey(name, algorithm);
    const response = await enrol(name, key.attest());
    const { publickey, fingerprint: shown, command } = await response.json();
    expect([publickey, response.headers.getSetCookie()]).toEqual([key.publicKey, []]);
    expect(command).toMatch(/^region-registry add [\w /+=-]+$/);
    expect(await outcome(signIn({ key }))).toBe("401 entry_not_found");

    const cwd = registryFolder(registryYaml({ london1: { api: { publickey: CALLER.publicKey } } }));
    const added = await runCommand(command.split(" ").slice(1), { cwd });
    expect(added).toMatchObject({ code: 0, stdout: expect.stringContaining(`${name} (key ${shown})`) });
    expect(readFileSync(join(cwd, "registry.yaml"), "utf8")).toContain(key.publicKey.split("\n")[1]);
  });

  test.each(["staff", "a/b/c", "staff/$(date)", "staff/<b>", "staff/é", "a/b\n", `staff/${"a".repeat(59)}`])(
    "refuses the name %j",
    async (name) => expect(await outcome(enrol(name))).toBe("400 invalid_value"),
  );

  test("refuses another algorithm, an unverified user, another domain, impossible flags and a damaged attestation", async () => {
    for (const algorithm of ["RS256", "ES384"]) {
      expect(await outcome(enrol(NAME, createPasskey(NAME, algorithm).attest()))).toBe("400 invalid_key");
    }
    expect(await outcome(enrol(NAME, passkey.attest(FLAGS.present)))).toBe("400 user_not_verified");
    expect(await outcome(enrol(NAME, passkey.attest(FLAGS.verified)))).toBe("400 user_not_verified");
    expect(await outcome(enrol(NAME, passkey.attest(VERIFIED, DASHBOARD)))).toBe("400 token_audience");
    const backedUp = VERIFIED | FLAGS.backedUp;
    expect(await outcome(enrol(NAME, passkey.attest(backedUp)))).toBe("400 token_malformed");
    expect(await outcome(enrol(NAME, passkey.attest(backedUp | FLAGS.backupEligible)))).toBe("200");
    const nested = Buffer.alloc(40_000, 0x81).toString("base64url");
    for (const damaged of ["", passkey.attest().slice(0, -8), nested, "m___________"]) {
      expect(await outcome(enrol(NAME, damaged))).toBe("400 token_malformed");
    }
  });
});

test("passkeys are offered only where they are on and the host is within their domain", async () => {
  async function offers(host) {
    const headers = { "x-forwarded-host": host, origin: `https://${host}` };
    const page = await (await site.ask("/_region/auth", { ...headers, accept: "text/html" })).text();
    const { status } = await site.ask("/_region/login?enrol", headers);
    return [page.includes("Sign in with a passkey"), status, await outcome(post("challenge", {}, headers))];
  }
  const none = [false, 404, "403 not_allowed"];
  expect(await offers(DASHBOARD)).toEqual([true, 200, "200"]);
  expect(await offers("notexample.com")).toEqual(none);
  const send = await prepare();
  site.reload({ passkeys: undefined });
  expect(await offers(DASHBOARD)).toEqual(none);
  expect(await outcome(send())).toBe("403 not_allowed");
});
