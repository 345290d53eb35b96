import { execFileSync } from "node:child_process";
import { createPublicKey } from "node:crypto";
import { mkdirSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { fingerprint, generateKeyPair } from "../../src/records/keys.js";
import { started } from "../support/hosted.js";
import { startManager } from "../support/manager.js";
import { run, runCli } from "../support/process.js";
import { KEY, many, NAME, regionsOf, registryYaml, SIGNER } from "../support/registry.js";
import { FakeRoute53 } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, replaceRegistry, startServe } from "../support/serve.js";

const TARGETS = { targets: { aws: { provider: "route53", zone: "example.com" } } };

let browser;
beforeAll(async () => {
  const executablePath = execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  const args = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  browser = await chromium.launch({ executablePath, args });
});
afterAll(() => browser?.close());

/** Any script error, breach of the content security policy or request to elsewhere fails the test. */
async function visit(folder, { context: settings = {}, ...options } = {}) {
  const manager = await startManager(folder, options);
  const context = await browser.newContext(settings);
  const page = await context.newPage();
  const faults = [];
  const sent = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  page.on("request", (request) => {
    sent.push(request.postData());
    if (!request.url().includes(manager.origin)) faults.push(request.url());
  });
  onTestFinished(async () => {
    await context.close();
    expect(faults).toEqual([]);
  });
  await page.goto(manager.link);
  const button = (name, within = page) => within.getByRole("button", { name, exact: true });
  const dialog = page.getByRole("dialog").last();
  return {
    manager,
    page,
    dialog,
    sent,
    button,
    press: (name) => button(name).last().click(),
    go: (name) => page.getByRole("link", { name, exact: true }).click(),
    fill: (label, value) => page.getByLabel(label, { exact: true }).fill(value),
    sees: (text) => page.getByText(text).first().waitFor(),
    closed: () => dialog.waitFor({ state: "detached" }),
    file: () => readFileSync(join(folder, "registry.yaml"), "utf8"),
  };
}

/** The packed package, with its runtime dependencies alone. It gives the command's path. */
function install() {
  const folder = scratch();
  const home = join(folder, "node_modules", "region-registry");
  mkdirSync(home, { recursive: true });
  const pack = ["pack", "--ignore-scripts", "--offline", "--silent", "--pack-destination", folder];
  const tarball = execFileSync("npm", pack, { encoding: "utf8" }).trim();
  execFileSync("tar", ["xf", join(folder, tarball), "-C", home, "--strip-components=1"]);
  const { dependencies, bin } = JSON.parse(readFileSync(join(home, "package.json"), "utf8"));
  for (const name of Object.keys(dependencies)) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(realpathSync(join("node_modules", name)), link);
  }
  return join(home, bin["region-registry"]);
}

test("from the installed package, a newcomer goes from init to a verified token and revokes it", async () => {
  const bin = install();
  const folder = scratch();
  expect(await run(process.execPath, [bin, "init", "--name", NAME], { cwd: folder })).toMatchObject({
    code: 0,
  });
  const server = await startServe(folder);
  const { page, press, go, fill, sees, sent, file, closed } = await visit(folder, {
    bin,
    resolver: server.resolver,
  });

  await sees("Let your first service in");
  await press("Add capability");
  await fill("Region", "london1");
  await fill("Capability", "api");
  const [download] = await Promise.all([page.waitForEvent("download"), press("Make a key pair")]);
  const privateKey = readFileSync(await download.path(), "utf8");
  await press("Review change");
  await sees("+  london1:");
  expect(file()).not.toContain("london1");
  await press("Save");
  await sees(fingerprint(createPublicKey(privateKey).export({ type: "spki", format: "pem" })));

  await expect.poll(() => server.jwt("london1/api")).toBeDefined();
  await go("Token debugger");
  await press("Sign and verify");
  await sees("Accepted as london1/api.");

  await go("Entries");
  await press("london1/api");
  await sees("In step.");
  await press("Revoke");
  await page.locator(".added", { hasText: "active: false" }).waitFor();
  await press("Revoke");
  await expect.poll(() => server.jwt("london1/api")).toBeUndefined();
  await press("Ask again");
  await sees("Withdrawn.");
  await sees("Allows generation 1 and up");
  await press("Close");
  await closed();

  await go("Token debugger");
  await press("Sign and verify");
  await sees("Refused at the entries step. london1/api is revoked in the file.");
  expect(download.suggestedFilename()).toBe("api.key");
  expect(sent.join()).not.toContain(privateKey.split("\n")[1]);
});

test("the debugger names the step that fails, for a pasted token and for each type of key", async () => {
  const pairs = Object.fromEntries(
    ["p521", "p384", "p256", "ed25519"].map((type) => [type, generateKeyPair(type)]),
  );
  const entries = Object.entries(pairs);
  const folder = registryFolder(
    registryYaml({
      a: Object.fromEntries(entries.map(([type, pair]) => [type, { publickey: pair.publicKey }])),
    }),
    Object.fromEntries(entries.map(([type, pair]) => [`${type}.key`, pair.privateKey])),
  );
  const { page, press, go, fill, sees, sent } = await visit(folder);
  const verify = async (token, outcome) => {
    await fill("Token", token);
    await press("Verify");
    await sees(outcome);
  };
  const signed = async (key) =>
    (await runCli(["sign", "--as", "a/p521", "--registry", `dns://${NAME}`, "--key", key], { cwd: folder }))
      .stdout;

  await go("Token debugger");
  await verify("nonsense", "Refused at the format step.");
  await verify(pairs.p256.privateKey, "was not sent");
  await verify(await signed("p521.key"), "cannot reach the registry");
  await page.getByRole("radio", { name: "The file" }).check();
  await verify(await signed("keys/registry.key"), "Refused at the signature step.");
  expect(
    await page.locator(".steps li").evaluateAll((steps) => steps.map((step) => step.className).join(" ")),
  ).toBe("passed passed passed failed skipped skipped skipped");
  for (const [type, { privateKey }] of entries) {
    await fill("Sign as", `a/${type}`);
    await page.getByLabel("Private key file").setInputFiles(join(folder, `${type}.key`));
    await press("Sign and verify");
    await sees(`Accepted as a/${type}.`);
    expect(sent.join()).not.toContain(privateKey.split("\n")[1]);
  }
  await fill("Required audience (optional)", "realtime");
  await verify(`Bearer ${await signed("p521.key")}`, "Refused at the audience step.");
});

test("a region is added by keyboard alone, and its alias stays text", async () => {
  const alias = "<img src=x><b>Paris</b>";
  const { page, button, sees, closed } = await visit(registryFolder(registryYaml({ a: { b: {} } })));
  const tabTo = async (name) => {
    await button(name).and(page.locator(":enabled")).waitFor();
    for (let tabs = 0; tabs < 20 && (await button(name).and(page.locator(":focus")).count()) === 0; tabs++) {
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
  };
  await tabTo("Add region");
  await page.locator("dialog input:focus").waitFor();
  await page.keyboard.type("paris1");
  await page.keyboard.press("Tab");
  await page.keyboard.type(`${alias}\n`);
  await tabTo("Save");
  await closed();
  await sees(alias);
  expect(await page.locator("main img, main b").count()).toBe(0);
  expect(await page.locator(":focus").textContent()).toBe("Add region");

  await tabTo("Revoke a/b");
  await sees("active: false");
  await page.keyboard.press("Escape");
  await closed();
});

test("a pasted key rotates, a private one is not sent, and entries are restored, extended and pruned", async () => {
  const { publicKey, privateKey } = generateKeyPair("p256");
  const old = { exp: "2020-01-01" };
  const folder = registryFolder(
    registryYaml({ a: { b: {}, off: { active: false }, late: old, stale: old } }),
  );
  const { page, button, press, fill, sees, closed } = await visit(folder);
  await press("Add capability");
  await fill("Region", "a");
  await fill("Capability", "b");
  await fill("Public key", privateKey);
  await sees("will not be sent");
  expect(await button("Review change").isDisabled()).toBe(true);
  await fill("Public key", publicKey.slice(0, 60));
  await page.getByRole("radio", { name: "Rotate" }).check();
  await press("Review change");
  await sees("cut short");
  await press("Back");
  await fill("Public key", publicKey);
  await press("Review change");
  await press("Save");
  await closed();
  await press("Restore a/off");
  await press("Save");
  await closed();
  await press("Extend a/late");
  await fill("New expiry", "8h");
  await press("Review change");
  await press("Save");
  await closed();
  await press("Prune expired");
  await press("Save");
  await closed();

  const { entries } = JSON.parse((await runCli(["list", "--format", "json"], { cwd: folder })).stdout);
  expect(entries.map(({ id, state }) => `${id} ${state}`)).toEqual([
    "a active",
    "a/b active",
    "a/off active",
    "a/late active",
  ]);
  expect(entries[1].keys.map((key) => key.fingerprint)).toEqual([KEY, publicKey].map(fingerprint));
});

test("an edit against a stale copy is refused, and an invalid file can be fixed by a revocation", async () => {
  const regions = { users: { leaver: { publickey_file: "leaver.pub" } } };
  const folder = registryFolder(registryYaml(regions), { "leaver.pub": KEY });
  const { page, press, sees, file, closed } = await visit(folder);
  await sees("leaver");
  rmSync(join(folder, "leaver.pub"));
  await sees("registry.yaml is invalid.");
  await press("Revoke users/leaver");
  await page.locator(".added").waitFor();
  const theirs = `# A colleague was here.\n${registryYaml(regions)}`;
  replaceRegistry(folder, theirs);
  await press("Revoke");
  await sees("was changed by someone else");
  expect(file()).toBe(theirs);
  await press("Show the change again");
  await page.locator('[aria-busy="false"].danger').click();
  await closed();
  expect(file()).toBe(theirs.replace("leaver:\n", "$&        active: false\n"));
  expect(await page.getByRole("alert").count()).toBe(0);
});

test("the reviewed plan is published, a changed one is not, and held removals need consent", async () => {
  const fake = await started(new FakeRoute53({ rateLimits: false }));
  const yaml = (regions) => registryYaml(regions, {}, TARGETS);
  const folder = registryFolder(yaml({ a: many(8) }));
  const cli = async (...args) => (await runCli(args, { cwd: folder, env: fake.env })).code;
  const { page, button, press, go, sees } = await visit(folder, { env: fake.env });
  await go("Targets");
  await sees("9 changes pending");
  await press("Publish 9 changes");
  await sees("In step");
  expect(await cli("plan", "--check")).toBe(0);

  // The guard would not hold entries that have the revoked entry's key.
  replaceRegistry(
    folder,
    yaml({ a: { c0: { active: false, publickey: generateKeyPair("p256").publicKey } } }),
  );
  await sees("7 removals held");
  await page.getByLabel("I mean to remove these").check();
  // Someone else publishes in between, so what is on the page is no longer the plan.
  expect(await cli("apply")).toBe(3);
  await press("Publish 8 changes");
  await sees("the plan has changed since it was shown");
  expect(await cli("plan")).toBe(3);
  await page.getByLabel("I mean to remove these").and(page.locator(":not(:checked)")).check();
  await press("Publish 7 changes");
  await sees("In step");
  expect(await cli("plan", "--check")).toBe(0);

  rmSync(join(folder, "keys/registry.key"));
  replaceRegistry(folder, yaml({ a: { fresh: {} } }));
  await sees("there is no signing key");
  expect(await button("Publish 1 change").isDisabled()).toBe(true);
  await sees(`key ${fingerprint(KEY)}, never expires, in registry.yaml`);

  const next = generateKeyPair("p521");
  writeFileSync(join(folder, "keys/registry.key"), next.privateKey);
  replaceRegistry(folder, registryYaml({ a: { fresh: {} } }, { publickey: next.publicKey }, TARGETS));
  await sees(`from a key that this file does not list to ${fingerprint(next.publicKey)}`);
  await page.getByLabel("I mean to change the signing key").check();
  await press("Publish 2 changes");
  await sees("In step");
});

test("with another team's file broken and no signing key, a revocation is made and published", async () => {
  const fake = await started(new FakeRoute53({ rateLimits: false }));
  const team = (region, fields = "") =>
    `regions:\n  ${region}:\n    capabilities:\n      api: { ${fields}publickey_file: ../k.pub }\n`;
  const sections = { ...TARGETS, include: ["teams/*.yaml"], safety: { final_revocations: true } };
  const folder = registryFolder(registryYaml({}, {}, sections), {
    "k.pub": KEY,
    "teams/london.yaml": team("london1"),
    "teams/paris.yaml": team("paris1"),
  });
  const write = (name, text) => writeFileSync(join(folder, name), text);
  const cli = async (...args) => (await runCli(args, { cwd: folder, env: fake.env })).code;
  expect(await cli("apply")).toBe(0);
  write("teams/paris.yaml", team("paris1", "expiers: 2057-01-01, "));
  rmSync(join(folder, "keys/registry.key"));

  const { page, press, go, sees, closed } = await visit(folder, { env: fake.env });
  await sees("Only the 2 frozen entries must wait");
  await press("Revoke london1/api");
  await sees("Other faults remain.");
  await press("Revoke");
  await closed();
  await sees("Saved to teams/london.yaml.");
  await go("Targets");
  await sees("leaves a marker at generation 1");
  await press("Publish 1 change");
  await sees("Nothing to publish");
  expect(fake.values(`api.capability.london1.${NAME}`)).toEqual([]);

  // An older copy of both files comes back, and so does the key.
  write("keys/registry.key", SIGNER.privateKey);
  write("teams/london.yaml", team("london1"));
  write("teams/paris.yaml", team("paris1"));
  await sees("1 entry outdated");
  await press("Restore london1/api");
  await page.locator(".added", { hasText: "generation: 1" }).waitFor();
  await press("Save");
  await press("Publish 1 change");
  await sees("In step");
  expect(await cli("plan", "--check")).toBe(0);
});

test("the enrol page's command is pasted into the form, for a first passkey and a second", async () => {
  const folder = registryFolder(registryYaml({ a: { b: {} } }, {}, { include: ["teams/*.yaml"] }), {
    "teams/web.yaml": "regions:\n  web:\n",
  });
  const keys = ["p256", "ed25519"].map((type) => generateKeyPair(type).publicKey);
  const command = (pem) =>
    `region-registry add staff/k7f3q9 --publickey ${pem.replace(/-----[^-]+-----|\n/g, "")}`;
  const { page, press, fill, closed } = await visit(folder);
  const save = async () => {
    await press("Review change");
    await press("Save");
    await closed();
  };
  await press("Add capability");
  await fill("Public key", command(keys[0]));
  await fill("File (optional)", "teams/staff.yaml");
  await save();
  await press("Add capability");
  await fill("Public key", command(keys[1]));
  await page.getByRole("radio", { name: "Rotate" }).check();
  await save();
  expect(parse(readFileSync(join(folder, "teams/staff.yaml"), "utf8"))).toEqual({
    regions: { staff: { capabilities: { k7f3q9: { publickey: keys } } } },
  });
});

test("a leaver is found by owner, file and pasted key, and entries are extended and revoked together", async () => {
  const [laptop, spare] = [generateKeyPair("p521"), generateKeyPair("ed25519")];
  const owner = "<b>video</b> lead";
  const exp = "2057-01-01";
  const team = (regions) => stringify({ regions: regionsOf(regions) });
  const include = ["prod", "staff", "video"].map((name) => ({ path: `teams/${name}.yaml`, owns: [name] }));
  const folder = registryFolder(registryYaml({}, {}, { include }), {
    "teams/prod.yaml": team({ prod: { api: { exp }, billing: { owner, publickey: laptop.publicKey } } }),
    "teams/staff.yaml": team({
      staff: {
        k7f3q9: { owner, exp, publickey: [laptop.publicKey, spare.publicKey] },
        gone: { active: false, exp },
      },
    }),
    "teams/video.yaml": team({ video: { cdn: { expiers: exp } } }),
  });
  const context = { viewport: { width: 390, height: 800 } };
  const { page, press, fill, sees, sent, closed } = await visit(folder, { context });
  const rows = () => page.locator(".capability th button").allTextContents();
  const listed = (name) =>
    parse(readFileSync(join(folder, `teams/${name}.yaml`), "utf8")).regions[name].capabilities;

  const { privateKey, publicKey } = laptop;
  for (const [query, found] of [
    ["teams/VIDEO.yaml", ["cdn"]],
    [privateKey, ["billing", "k7f3q9"]],
    [JSON.stringify(createPublicKey(spare.publicKey).export({ format: "jwk" })), ["k7f3q9"]],
    [publicKey, ["billing", "k7f3q9"]],
    [spare.privateKey, ["k7f3q9"]],
    [fingerprint(publicKey).toUpperCase().padEnd(64, "0"), ["billing", "k7f3q9"]],
    ["staff", ["k7f3q9", "gone"]],
  ]) {
    await fill("Search", query);
    await expect.poll(rows).toEqual(found);
  }
  expect(sent.join()).not.toContain(privateKey.split("\n")[2]);

  await page.getByLabel("Select all that match").check();
  await press("Extend selected");
  await fill("New expiry", "2058-01-01");
  await press("Review change");
  await page.getByRole("status").getByText("staff/gone").waitFor();
  await press("Save");
  await closed();
  expect(listed("staff")).toMatchObject({
    k7f3q9: { exp: expect.stringMatching(/^2058/) },
    gone: { active: false, exp },
  });

  await press("staff/k7f3q9");
  await page.getByRole("definition").getByText("teams/staff.yaml").waitFor();
  await press(`Remove key ${fingerprint(spare.publicKey)}`);
  await press("Save");
  await expect.poll(() => [listed("staff").k7f3q9.publickey].flat()).toEqual([publicKey]);
  await expect.poll(() => page.getByRole("dialog").count()).toBe(1);
  await press("Close");

  await fill("Search", owner);
  await page.getByLabel("Select all that match").check();
  await press("Revoke selected");
  await sees("prod/billing, staff/k7f3q9");
  await press("Revoke");
  await closed();
  expect([listed("prod").billing.active, listed("staff").k7f3q9.active]).toEqual([false, false]);
  expect(await page.locator("main b").count()).toBe(0);
  await press("Revoke prod");
  await sees("Revoke prod and its 1 active capability");
});

test("10,000 entries are searched and filtered without drawing them all, in a narrow dark window", async () => {
  const soon = { exp: new Date(Date.now() + 86_400_000).toISOString() };
  const folder = registryFolder(registryYaml({ users: many(9998), other: { ["w".repeat(63)]: soon } }));
  const context = { viewport: { width: 360, height: 700 }, colorScheme: "dark" };
  const { page, press, go, fill, sees } = await visit(folder, { context });
  const names = () => page.getByRole("rowheader").allTextContents();
  const overflow = () =>
    page.evaluate(() =>
      [...document.querySelectorAll("html, dialog")].some((each) => each.scrollWidth > each.clientWidth),
    );
  await sees("w".repeat(63));
  await press("Show all 9,998 in users");
  await sees("100 of 9,999 rows");
  await page.getByLabel("Show region").selectOption("");
  await fill("Search", "C9997");
  await expect.poll(names).toEqual(["users", "c9997"]);
  await fill("Search", "");
  await press("1 Expiring in 7 days");
  await expect.poll(names).toEqual(["other", "w".repeat(63)]);
  await press(`other/${"w".repeat(63)}`);
  await sees("In the file");
  expect(await overflow()).toBe(false);
  await press("Close");
  await go("Token debugger");
  expect(await overflow()).toBe(false);
  expect(await page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor)).toBe(
    "rgb(15, 18, 23)",
  );
});

test("with no file the page says what to run and follows, and the link is no use to a second browser", async () => {
  const folder = scratch();
  const { manager, page, sees } = await visit(folder);
  await sees("There is no registry.yaml yet.");
  await runCli(["init", "--name", NAME], { cwd: folder });
  await sees(`is ready for ${NAME}`);
  await page.reload();
  await sees(`is ready for ${NAME}`);
  expect(page.url()).toBe(`${manager.origin}/`);

  const second = await browser.newPage();
  onTestFinished(() => second.close());
  await second.goto(manager.link);
  await second.getByText("This page needs a fresh link").waitFor();
  expect(await second.content()).not.toContain(NAME);
  expect(await manager.stop()).toBe(0);
});
