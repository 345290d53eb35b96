// The gateway's file and the proxies' files here are those of the release before this one.
import { createPrivateKey } from "node:crypto";
import { describe, expect, test } from "vitest";
import { generateKeyPair } from "../../src/records/keys.js";
import { CALLER } from "../support/callers.js";
import { HARDENING, PROXIES } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { pressSignIn, withAuthenticator } from "./gateway-browser.js";
import { API, bearer, DASHBOARD, REGISTRY, shows, useBrowser, useDeployment } from "./gateway-deployment.js";

const passkey = generateKeyPair("p256");
const key = { publickey: CALLER.publicKey };
const REGISTRY_YAML = registryYaml({
  staff: { k7f3q9: key, early: { publickey: passkey.publicKey } },
  london1: { api: key },
});

const SETTINGS = `
  - { host: ${API}, path: /health, methods: GET, public: true }
passkeys: { domain: example.com }
assertion: { issuer: "https://${DASHBOARD}/_region", key_file: keys/assertion.key }
`;

const newPage = useBrowser();

describe.each(Object.keys(PROXIES))("behind an earlier file for %s", (kind) => {
  const site = useDeployment(kind, REGISTRY_YAML, SETTINGS, {
    examples: "test/fixtures/gateway-v1",
    edits: HARDENING,
  });

  test("a service is named, and can forge neither its name nor an assertion", async () => {
    const api = {
      ...(await bearer("london1", "api")),
      "x-region": "paris1",
      cookie: `a=${"b".repeat(6000)}`,
    };
    expect(await site.call(API, "/internal/", api)).toMatch(/^200/);
    expect(site.reached.at(-1).identity).toEqual({
      "x-region": "london1",
      "x-region-capability": "api",
      "x-region-registry": REGISTRY,
    });
    expect(await site.call(API, "/health", api)).toMatch(/^200/);
    expect(Object.values(site.reached.at(-1).identity).join("")).toBe("");
    expect(await site.call(API, "/internal/", { ...api, "x-region-assertion": "eyJforged" })).toMatch(/^403/);
  });

  test("a link signs in and out, and so does a passkey whose user handle is the bare name", async () => {
    const { page, tell } = await withAuthenticator(await newPage());
    await site.signIn(page);
    await page.goto(`${site.origin}/_region/logout`);
    await page.getByRole("button", { name: "Sign out" }).click();
    await shows(page, "still signed in to");
    const credential = {
      credentialId: btoa("an earlier passkey"),
      isResidentCredential: true,
      rpId: "example.com",
      privateKey: createPrivateKey(passkey.privateKey)
        .export({ type: "pkcs8", format: "der" })
        .toString("base64"),
      userHandle: btoa("staff/early"),
      signCount: 0,
    };
    await tell("addCredential", { credential });
    await page.waitForLoadState();
    await pressSignIn(page);
    await shows(page, "dashboard for staff/early");
  });
});
