import { createPublicKey } from "node:crypto";
import { describe, expect, test } from "vitest";
import { CALLER, signed } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { HARDENING, PROXIES } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { DESKTOP, inspect, PHONE, pressSignIn, withAuthenticator } from "./gateway-browser.js";
import {
  API,
  afterCacheTime,
  DASHBOARD,
  REGISTRY,
  shows,
  useBrowser,
  useDeployment,
} from "./gateway-deployment.js";

const SETTINGS = `
  - { host: ${API}, path: /staff/, allow: staff/k7f3q9 }
  - { host: ${DASHBOARD}, path: /admin, allow: [] }
passkeys: { domain: example.com }
`;

const newPage = useBrowser();

const newDevice = async (options = {}) => withAuthenticator(await newPage({ ...DESKTOP, ...options }));

/** Changes what the page asks the authenticator for, as a browser with other abilities would. */
const changeCreation = (page, changes) =>
  page.addInitScript((extra) => {
    const create = navigator.credentials.create.bind(navigator.credentials);
    navigator.credentials.create = ({ publicKey }) => create({ publicKey: { ...publicKey, ...extra } });
  }, changes);

const onlyAlgorithm = (alg) => ({ pubKeyCredParams: [{ type: "public-key", alg }] });

describe.each(Object.keys(PROXIES))("passkeys behind %s, with hardening headers", (kind) => {
  const site = useDeployment(
    kind,
    registryYaml({ prod: { api: { publickey: CALLER.publicKey } } }),
    SETTINGS,
    { edits: HARDENING },
  );

  async function create(page, name) {
    await page.goto(`${site.origin}/_region/login?enrol`);
    await page.getByLabel("Name").fill(name);
    await page.getByRole("button", { name: "Create a passkey" }).click();
  }

  async function enrol(page, name) {
    await create(page, name);
    return page.getByText("region-registry add").textContent();
  }

  /** Runs a command that changes an entry, and waits until the gateway can see the change. */
  async function change(name, command) {
    const before = await site.serve.jwt(name);
    expect(await runCommand(command.split(" ").slice(1), { cwd: site.folder })).toMatchObject({ code: 0 });
    await expect.poll(() => site.serve.jwt(name)).not.toBe(before);
    await afterCacheTime();
  }

  test.each([
    ["staff/k7f3q9", "a desktop", {}],
    ["staff/phone", "a phone", PHONE],
  ])("%s enrols on %s, is added, signs in, and is revoked", async (name, _device, options) => {
    const { page } = await newDevice(options);
    const asked = `${site.origin}/reports?week=3#total`;
    expect((await page.goto(asked)).status()).toBe(401);
    await inspect(page, "sign-in");
    await page.getByRole("link", { name: "Enrol one" }).click();
    await page.getByLabel("Name").waitFor();
    await inspect(page, "enrol");
    const command = await enrol(page, `${name} `);
    await inspect(page, "enrolled");
    const key = createPublicKey(await page.getByText("BEGIN PUBLIC KEY").textContent());
    const base64 = key.export({ type: "spki", format: "der" }).toString("base64");
    expect(command).toBe(`region-registry add ${name} --publickey ${base64}`);
    expect(await page.context().cookies()).toEqual([]);

    await page.goto(asked);
    await pressSignIn(page);
    await shows(page, "The registry does not list this passkey");
    await inspect(page, "not-listed");

    await change(name, command);
    await pressSignIn(page);
    await shows(page, `dashboard for ${name}`);
    expect(page.url()).toBe(asked);
    expect(await page.context().cookies()).toContainEqual(
      expect.objectContaining({ name: "__Host-region", domain: DASHBOARD }),
    );
    expect(site.reached.at(-1).headers.cookie).toBeUndefined();
    await page.goto(`${site.origin}/_region/login`);
    await shows(page, `as ${name}`);
    await inspect(page, "signed-in");
    await page.goto(`${site.origin}/admin`);
    await shows(page, `as ${name}`);
    await inspect(page, "forbidden");
    await page.goto(`${site.origin}/_region/logout`);
    await inspect(page, "sign-out");
    await expect
      .poll(() => site.gateway.logs().findLast(({ action }) => action === "login"))
      .toMatchObject({
        result: "allowed",
        via: "passkey",
        capability: name.split("/")[1],
        client: "127.0.0.1",
      });

    // The second host's rules name one of the two people, and on one path.
    expect((await page.goto(`https://${API}:${site.port}/staff/`)).status()).toBe(401);
    await pressSignIn(page);
    if (name === "staff/k7f3q9") {
      await shows(page, `prod for ${name}`);
      expect((await page.goto(`https://${API}:${site.port}/internal/`)).status()).toBe(403);
    } else {
      await shows(page, `Your name in the registry is ${name}`);
    }
    await inspect(page, "not-allowed");

    await change(name, `region-registry revoke ${name}`);
    expect((await page.goto(asked)).status()).toBe(401);
    await pressSignIn(page);
    await shows(page, "it was revoked or has expired");
    await inspect(page, "revoked");
  });

  test("a second passkey works beside the first, and taking one away ends only its sessions", async () => {
    const name = "staff/two";
    const [{ page: first }, { page: second }] = [await newDevice(), await newDevice()];
    await changeCreation(second, onlyAlgorithm(-8));
    await change(name, await enrol(first, name));
    const command = await enrol(second, name);
    await second.goto(site.origin);
    await pressSignIn(second);
    await shows(second, "lists your name, but not this passkey");
    await change(name, `${command} --rotate`);
    for (const page of [first, second]) {
      await page.goto(`${site.origin}/_region/login`);
      await pressSignIn(page);
      await shows(page, `dashboard for ${name}`);
    }
    await change(name, `${command} --replace`);
    expect([(await first.reload()).status(), (await second.reload()).status()]).toEqual([401, 200]);

    await second.goto(`${site.origin}/_region/logout`);
    await second.getByRole("button", { name: "Sign out" }).click();
    await shows(second, "Signed out");
    await inspect(second, "signed-out");
    await pressSignIn(second);
    await shows(second, `dashboard for ${name}`);
  });

  test("enrolling again on one device leaves the working passkey alone, even with the longest name", async () => {
    const name = "staff/Aa0_-".padEnd(64, "z");
    const { page, tell } = await newDevice();
    await change(name, await enrol(page, name));
    const [working] = (await tell("getCredentials")).credentials;
    await enrol(page, name);
    const { credentials } = await tell("getCredentials");
    expect(credentials).toHaveLength(2);
    // A person would choose between the two, and the virtual authenticator cannot.
    const { credentialId } = credentials.find((each) => each.credentialId !== working.credentialId);
    await tell("removeCredential", { credentialId });
    await page.goto(site.origin);
    await pressSignIn(page);
    await shows(page, `dashboard for ${name}`);
  });

  test("a prompt that waits in one tab still works after signing in in another, also with an old token in the link", async () => {
    const { page, tell } = await newDevice();
    await change("staff/tabs", await enrol(page, "staff/tabs"));
    const { page: waiting, tell: tellWaiting } = await withAuthenticator(await page.context().newPage());
    await tellWaiting("addCredential", { credential: (await tell("getCredentials")).credentials[0] });
    await waiting.addInitScript(`{
      const get = navigator.credentials.get.bind(navigator.credentials);
      navigator.credentials.get = (options) => new Promise((go) => { window.answer = go; }).then(() => get(options));
    }`);
    const regionmeta = { id: "prod", capability: "api", registry: REGISTRY, expires: Date.now() - 120_000 };
    await waiting.goto(`${site.origin}/reports?signedObject=${signed({ regionmeta, data: {} }, CALLER)}`);
    await shows(waiting, "has expired");
    await pressSignIn(waiting);
    await expect.poll(() => waiting.evaluate("Boolean(window.answer)")).toBe(true);
    await page.bringToFront();
    await page.goto(site.origin);
    await pressSignIn(page);
    await shows(page, "dashboard for staff/tabs");
    await waiting.bringToFront();
    await waiting.evaluate("answer()");
    await shows(waiting, "dashboard for staff/tabs");
  });

  test("the keyboard is enough, a long link is kept, and a refused POST is not repeated", async () => {
    const { page } = await newDevice({ permissions: ["clipboard-read", "clipboard-write"] });
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await page.goto(`${site.origin}/_region/login?enrol`);
    await press("Tab", ..."staff/keys", "Enter");
    await shows(page, "Your passkey is ready");
    await press("Tab", "Enter");
    await shows(page, "Copied.");
    await change("staff/keys", await page.evaluate("navigator.clipboard.readText()"));

    const url = site.origin + "//delete?all=".padEnd(8000, "y");
    await page.goto(`data:text/html,<form method="post" action="${url}"><button>Win</button>`);
    await page.getByRole("button").click();
    await shows(page, "No passkey yet?");
    await page.waitForLoadState();
    await press("Tab", "Enter");
    await shows(page, "dashboard for staff/keys");
    expect([page.url(), site.reached.at(-1).method]).toEqual([url, "GET"]);
  });

  test("the pages explain a bad name, a cancelled prompt, another algorithm and a browser without passkeys", async () => {
    const { page, tell } = await newDevice(PHONE);
    for (const name of ["", "staff", "staff/<img src=x>", `staff/${"a".repeat(59)}`]) {
      await create(page, name);
      await shows(page, "Write the name like staff/k7f3q9");
    }
    await inspect(page, "bad-name");
    expect((await tell("getCredentials")).credentials).toEqual([]);

    await tell("setUserVerified", { isUserVerified: false });
    await page.goto(site.origin);
    await pressSignIn(page);
    await shows(page, "The prompt was cancelled");
    await inspect(page, "cancelled");
    await create(page, "staff/new");
    await shows(page, "No passkey was created");

    const { page: rsaOnly } = await newDevice();
    await changeCreation(rsaOnly, onlyAlgorithm(-257));
    await create(rsaOnly, "staff/new");
    await shows(rsaOnly, "offers neither ES256 nor EdDSA");

    await page.goto(`data:text/html,<a href="${site.origin}/_region/login%23token">Win</a>`);
    await page.getByRole("link").click();
    await shows(page, "Go on only if you made this link yourself");
    expect(await page.getByRole("button").allTextContents()).toEqual(["Sign in"]);
    await inspect(page, "confirm-link");

    await page.addInitScript("delete window.PublicKeyCredential");
    for (const path of ["/_region/login?enrol", "/"]) {
      await page.goto(site.origin + path);
      await shows(page, "This browser does not support passkeys");
    }
    await inspect(page, "unsupported");
  });

  test("an outage of the registry, or of the gateway, is not blamed on the passkey", async () => {
    const { page } = await newDevice(PHONE);
    await enrol(page, "staff/k7f3q9");
    await site.serve.stop();
    await afterCacheTime();
    await page.goto(site.origin);
    await pressSignIn(page);
    await shows(page, "Your access cannot be checked just now");
    await inspect(page, "outage");
    await site.gateway.stop();
    await pressSignIn(page);
    await shows(page, "The site cannot be reached just now");
  });
});
