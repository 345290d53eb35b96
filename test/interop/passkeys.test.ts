import { createPublicKey } from "node:crypto";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { PROXIES } from "../support/proxies.js";
import { registryYaml } from "../support/registry.js";
import { API, afterCacheTime, DASHBOARD, shows, useBrowser, useDeployment } from "./gateway-deployment.js";

const SETTINGS = `
  - { host: ${API}, path: /staff/, allow: staff/k7f3q9 }
passkeys: { domain: example.com }
`;

const PHONE = { viewport: { width: 360, height: 700 }, isMobile: true, hasTouch: true, colorScheme: "dark" };

const newPage = useBrowser();

/** Opens a page whose device has a virtual authenticator. It fails the test if a script or style is blocked. */
async function newDevice(options = {}) {
  const page = await newPage({ viewport: { width: 800, height: 640 }, ...options });
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (line) => line.text().includes("Content Security Policy") && problems.push(line.text()));
  onTestFinished(() => expect(problems).toEqual([]));
  const devtools = await page.context().newCDPSession(page);
  await devtools.send("WebAuthn.enable");
  const { authenticatorId } = await devtools.send("WebAuthn.addVirtualAuthenticator", {
    options: {
      protocol: "ctap2",
      transport: "internal",
      hasResidentKey: true,
      hasUserVerification: true,
      isUserVerified: true,
    },
  });
  const tell = (command, fields) => devtools.send(`WebAuthn.${command}`, { authenticatorId, ...fields });
  return { page, tell };
}

/** Checks that the page fits its screen. With SCREENSHOTS set to a folder, it also saves a picture there. */
async function inspect(page, name) {
  const { width } = page.viewportSize();
  expect(await page.evaluate("document.documentElement.scrollWidth")).toBeLessThanOrEqual(width);
  const folder = process.env.SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}-${width}.png`), fullPage: true });
}

/** Changes what the page asks the authenticator for, as a browser with other abilities would. */
const changeCreation = (page, changes) =>
  page.addInitScript((extra) => {
    const create = navigator.credentials.create.bind(navigator.credentials);
    navigator.credentials.create = ({ publicKey }) => create({ publicKey: { ...publicKey, ...extra } });
  }, changes);

const onlyAlgorithm = (alg) => ({ pubKeyCredParams: [{ type: "public-key", alg }] });
const pressSignIn = (page) => page.getByRole("button", { name: "Sign in with a passkey" }).click();

describe.each(Object.keys(PROXIES))("passkeys behind %s", (kind) => {
  const site = useDeployment(
    kind,
    registryYaml({ london1: { api: { publickey: CALLER.publicKey } } }),
    SETTINGS,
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
    expect(await page.context().cookies()).toMatchObject([{ name: "__Host-region", domain: DASHBOARD }]);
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
      await shows(page, `london1 for ${name}`);
      expect((await page.goto(`https://${API}:${site.port}/internal/`)).status()).toBe(403);
    } else {
      await shows(page, "You are not allowed on this site");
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
    await inspect(second, "sign-out");
    await second.getByRole("button", { name: "Sign out" }).click();
    await shows(second, "Signed out");
    await inspect(second, "signed-out");
    await pressSignIn(second);
    await shows(second, `dashboard for ${name}`);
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
    expect(await enrol(page, `staff/${"a".repeat(58)}`)).toContain("a".repeat(58));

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
