import { createHash, createPrivateKey, createPublicKey } from "node:crypto";
import { describe, expect, test } from "vitest";
import { addCapability, extend, listEntries, removeKey, revokeMatching } from "../../src/index.js";
import { generateKeyPair } from "../../src/records/keys.js";
import { BALLAST, fileOf, HEAD, states, text } from "../support/editing.js";
import { KEY, newPublicKey } from "../support/registry.js";
import { regionText, teamRegistry } from "../support/team-edits.js";

const LEAKED = generateKeyPair("p256");
const DER = createPublicKey(LEAKED.publicKey).export({ type: "spki", format: "der" });
const DIGEST = createHash("sha256").update(DER).digest("hex");
const FINGERPRINT = DIGEST.slice(0, 16);
const LEAK = "publickey_file: ../leaked.pub";
const INCLUDE = "include: [teams/*.yaml]\n";

const TEAMS = {
  video: regionText("video", [`player: owner: Alice, ${LEAK}`, "ingest: owner: Alice Smith"]),
  platform: regionText("staff", [
    "b: owner: alice, exp: 2020-01-01",
    "A: exp: 2030-01-01",
    "gone: active: false",
  ]),
  payments: regionText("prod", [`billing: publickey: ${JSON.stringify([KEY, LEAKED.publicKey])}`, "api"]),
};
const setUp = (teams = {}, main = INCLUDE) =>
  teamRegistry(
    main,
    { ...TEAMS, ...teams },
    { "leaked.pub": LEAKED.publicKey, "leaked.key": LEAKED.privateKey },
  );
const firstColumn = ({ stdout }) => stdout.match(/(?<=\n)\S+/g);

describe("list", () => {
  test("sorts its text, and takes patterns", async () => {
    const { run } = setUp();
    expect(firstColumn(await run("list STAFF/* */api"))).toEqual([
      "prod/api",
      "staff/A",
      "staff/b",
      "staff/gone",
    ]);
    expect(firstColumn(await run("list video"))).toEqual(["video", "video/ingest", "video/player"]);
    expect(await run("list a/b/c")).toMatchObject({ code: 1, stderr: expect.stringContaining("pattern") });
  });

  test("judges expiry by --at", async () => {
    const { run, file } = setUp();
    expect((await run("list staff/b --at 2019-12-31")).stdout).toMatch(/staff\/b +active/);
    expect(await listEntries(file, { patterns: ["staff/a"], at: new Date("2031-01-01") })).toMatchObject([
      { state: "expired" },
    ]);
  });

  test.each(["leaked.key", "leaked.pub", FINGERPRINT, DIGEST.toUpperCase(), "-"])(
    "finds the key %s",
    async (key) => {
      const result = await setUp().run(`list --with-key ${key}`, LEAKED.privateKey);
      expect(firstColumn(result)).toEqual(["prod/billing", "video/player"]);
    },
  );

  test("finds a private key in DER or as a JWK, and nothing for a digest that only starts alike", async () => {
    const { file } = setUp();
    const key = createPrivateKey(LEAKED.privateKey);
    for (const withKey of [
      key.export({ type: "sec1", format: "der" }),
      JSON.stringify(key.export({ format: "jwk" })),
    ]) {
      expect(await listEntries(file, { withKey })).toHaveLength(2);
    }
    expect(await listEntries(file, { withKey: FINGERPRINT.padEnd(64, "0") })).toEqual([]);
    await expect(listEntries(file, { withKey: FINGERPRINT.slice(1) })).rejects.toThrow(/16 hex digits/);
  });

  test("matches an owner whole, and shows it as text", async () => {
    const site = setUp({ payments: regionText("prod", ['api: owner: "\\e[2Jx"']) });
    expect(firstColumn(await site.run("list --owner ALICE"))).toEqual(["staff/b", "video/player"]);
    expect((await site.run("list prod")).stdout).toContain("\\u{1b}[2Jx");
  });
});

describe.each([
  ["a small registry", INCLUDE],
  ["a large registry", INCLUDE + BALLAST],
])("in %s", (_, main) => {
  test("revoke takes every entry of a key, and of an owner, expired or not", async () => {
    const { run } = setUp({}, main);
    expect(await run("revoke --with-key leaked.key")).toMatchObject({
      code: 0,
      stdout: "Revoked prod/billing.\nRevoked video/player.\n",
    });
    expect(await run("revoke --owner alice")).toMatchObject({
      code: 0,
      stdout: "Revoked staff/b.\nvideo/player was already revoked.\n",
    });
  });

  test("add names the other uses of its key", async () => {
    const site = setUp({ payments: regionText("prod", [`old: active: false, ${LEAK}`]) }, main);
    expect((await site.run("add prod/new --publickey leaked.pub")).stderr).toContain(
      `warning: key ${FINGERPRINT} is also the key of the revoked prod/old, and the key of the active video/player\n`,
    );
    expect((await site.run("add prod/own --publickey -", newPublicKey())).stderr).not.toContain("warning");
  });

  test("revoke names every entry that still has the key, and counts what a region takes along", async () => {
    const names = Array.from({ length: 8 }, (_, index) => `s${index}`);
    const { run } = setUp(
      { payments: regionText("prod", [...names.map((name) => `${name}: ${LEAK}`), "x: active: false"]) },
      main,
    );
    expect((await run("revoke video/player")).stderr).toContain(`active in prod/${names.join(", prod/")}\n`);
    expect((await run("revoke prod")).stdout).toBe("Revoked prod. Its 8 capabilities go with it.\n");
  });
});

describe("a revoke that selects", () => {
  const seam = (first, second) => `regions: { lab: { capabilities: { a: { ${first}, ${second} } } } }\n`;

  test.each([
    ["a misspelt setting", regionText("lab", [`a: expiers: 1, ${LEAK}`]), true, undefined],
    [
      "a second key file that is missing",
      regionText("lab", ["a: publickey_file: [../gone.pub, ../leaked.pub]"]),
      true,
      undefined,
    ],
    ["the key in a twin", regionText("lab", ["a", `a: ${LEAK}`]), true, undefined],
    ["the key in the upper of two joined entries", seam(LEAK, "publickey_file: ../k.pub"), true, undefined],
    ["the key in the lower of them", seam("publickey_file: ../k.pub", LEAK), false, /lab\/a .*run together/],
    ["a missing key file", regionText("lab", ["a: publickey_file: gone.pub"]), false, /lab\/a .*gone\.pub/],
    [
      "an expired entry without its key file",
      regionText("lab", ["a: exp: 2020-01-01, publickey_file: gone.pub"]),
      false,
      /gone\.pub/,
    ],
    ["a syntax error", "regions: [\n", false, /lab\.yaml could not be searched/],
    [
      "a misspelt capabilities",
      regionText("lab", [`a: ${LEAK}`]).replace("ties", "tes"),
      false,
      /lab\.yaml could not/,
    ],
    [
      "a misspelt regions",
      regionText("lab", [`a: ${LEAK}`]).replace("regions", "regons"),
      false,
      /lab\.yaml could not/,
    ],
  ])("works past a file with %s, and says what it could not search", async (_, lab, isTaken, gap) => {
    const { entries, unsearched } = await revokeMatching(setUp({ lab }).file, { withKey: LEAKED.privateKey });
    expect(entries.map(({ id, state }) => `${id} ${state}`)).toEqual(
      [...(isTaken ? ["lab/a"] : []), "prod/billing", "video/player"].map((id) => `${id} revoked`),
    );
    expect(unsearched).toEqual(gap ? [expect.stringMatching(gap)] : []);
  });

  test.each([
    ["a no-break space", "Zoë\u00a0O'Neil-Park"],
    ["two spaces", "Zoë  O'Neil-Park"],
    ["a combining accent", "Zoe\u0308 O'Neil-Park"],
    ["an invisible character", "Zoë O'Neil-Park\u200b"],
    ["a typographic apostrophe", "Zoë O\u2019Neil-Park"],
    ["a typographic hyphen", "Zoë O'Neil\u2011Park"],
  ])("takes an entry whose owner was pasted with %s", async (_, pasted) => {
    const lab = regionText("lab", [`a: owner: "${pasted}"`, "b: owner: Zoë O'Neil"]);
    const { entries } = await revokeMatching(setUp({ lab }).file, { owner: "Zoë O'Neil-Park" });
    expect(entries.map(({ id }) => id)).toEqual(["lab/a"]);
  });

  test("exits with 1 if nothing matched or something was not searched", async () => {
    expect(await setUp().run("revoke --owner bob")).toEqual({
      code: 1,
      stdout: "",
      stderr: 'No entry was found with the owner "bob".\n',
    });
    const site = setUp(
      { lab: regionText("lab", ["a: ownr: alice"]) },
      "include: [teams/*.yaml, missing.yaml]\n",
    );
    expect(await site.run("revoke --owner alice")).toEqual({
      code: 1,
      stdout: "Revoked staff/b.\nRevoked video/player.\n",
      stderr: expect.stringMatching(
        /missing\.yaml could not be searched.*\nlab\/a could not be searched.*\n.*incomplete/,
      ),
    });
  });

  test.each([
    ["revoke", /name the entries/],
    ["revoke --owner=", /owner to search for is empty/],
    ["revoke prod --owner alice", /name the entries/],
    ["revoke */b", /takes no pattern/],
    ["revoke --owner bob --owner alice", /give it once/],
  ])("refuses %s", async (line, message) => {
    const site = setUp();
    expect(await site.run(line)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
    expect(site.snapshot()).toMatchObject(TEAMS);
  });
});

describe("extend", () => {
  test("renews active and expired entries, and passes over a revoked one", async () => {
    const site = setUp();
    expect(await site.run("extend staff/a staff/b staff/gone --exp 2057-01-01")).toEqual({
      code: 0,
      stdout: ["A", "b"]
        .map((name) => `Extended staff/${name} (expires 2057-01-01T00:00:00Z, generation 1).\n`)
        .join(""),
      stderr: "Wrote teams/platform.yaml.\nwarning: staff/gone was passed over, because it is revoked\n",
    });
    expect(site.read("platform")).toContain("gone: { active: false, publickey_file");
    expect((await site.run("extend prod/api --exp 90d")).stderr).toMatch(/prod\/api now expires sooner/);
  });

  test("changes nothing for an unknown name, a revoked region or a mistyped revocation", async () => {
    const teams = {
      lab: regionText("lab", ["a: actve: false"]),
      old: regionText("old", ["a"], "active: false"),
    };
    const { file, snapshot } = setUp(teams);
    await expect(extend(file, ["staff/b", "staff/c"], { exp: "90d" })).rejects.toThrow(/staff\/c/);
    await expect(extend(file, ["staff/b", "lab/a"], { exp: "90d" })).rejects.toThrow(/actve/);
    await expect(extend(file, "staff/b", {})).rejects.toThrow(/exp is missing/);
    expect(await extend(file, ["old", "old/a"], { exp: "90d" })).toEqual([]);
    expect(snapshot()).toMatchObject({ ...TEAMS, ...teams });
  });

  test("restore --exp says which of the two it did", async () => {
    const { run } = setUp();
    expect((await run("restore staff/b --exp 90d")).stdout).toMatch(
      /^Extended staff\/b, which was not revoked \(expires 2/,
    );
    expect((await run("restore staff/gone --exp 90d")).stdout).toMatch(
      /^Restored staff\/gone, which was revoked \(expires 2/,
    );
  });
});

describe("remove-key", () => {
  test("drops one key and raises the generation, and never the last key", async () => {
    const site = setUp();
    expect((await site.run(`remove-key prod/billing ${FINGERPRINT}`)).stdout).toMatch(
      new RegExp(`^Removed key ${FINGERPRINT} from prod/billing \\(now key \\w{16}, generation 1\\)`),
    );
    expect((await site.run("remove-key prod/billing leaked.pub")).stderr).toMatch(
      /has no key \w{16}; it has \w{16}$/m,
    );
    expect((await site.run("remove-key prod/billing k.pub")).stderr).toMatch(/is the only key/);
  });

  test("keeps the other keys as they are written, with their comments", async () => {
    const lost = "          # The phone.\n          - leaked.pub # lost\n";
    const yaml = `${HEAD}regions:\n  staff:\n    capabilities:\n      a:\n        publickey_file:\n${lost}          # The laptop.\n          - k.pub\n`;
    const file = fileOf(yaml, { "leaked.pub": LEAKED.publicKey });
    await removeKey(file, "staff/a", DIGEST);
    expect(text(file)).toBe(yaml.replace(lost, ""));
  });
});

test("an owner is set by add, stays when the key changes, and moves nothing that is published", async () => {
  const site = setUp({ lab: regionText("lab", ["a: updated: 2020-01-01"]) });
  const add = (options) =>
    addCapability(site.file, "lab/a", { publickey: KEY, existing: "rotate", ...options });
  expect(await add({ owner: "bob@example.com: #1" })).toMatchObject({ owner: "bob@example.com: #1" });
  expect(site.read("lab")).toMatch(/updated: 2020-01-01,/);
  expect(await add({ publickey: LEAKED.publicKey })).toHaveProperty("owner");
  await expect(add({ owner: "x".repeat(201) })).rejects.toThrow(/limit of 200/);
  expect(await add({ owner: "" })).not.toHaveProperty("owner");
});

describe("import", () => {
  const person = { region_id: "staff", capability: "c", publickey: DER.toString("base64"), owner: "carol" };

  test("reads a list from standard input", async () => {
    const { run, file } = setUp();
    expect((await run("import -", JSON.stringify({ capabilities: [person] }))).stdout).toBe(
      "Imported 1 entry.\n",
    );
    expect(await listEntries(file, { owner: "carol" })).toMatchObject([{ id: "staff/c" }]);
  });

  test("says what differs, and names CSV", async () => {
    const { run, file } = setUp({ lab: regionText("lab", ["a"], "alias: Lab") });
    expect((await run("import -", '{"regions": [{"id": "lab"}]}')).stderr).toContain(
      'lab: alias is "Lab" in the file and missing in the document',
    );
    expect((await run("import -", '"name","key"\nc,MFkw')).stderr).toMatch(/^standard input looks like CSV/);
    expect(await states(file)).not.toHaveProperty("staff/c");
  });
});
