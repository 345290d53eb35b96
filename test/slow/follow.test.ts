import fs, {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Follower } from "../../src/files/follow.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { KEY, revokedIn } from "../support/registry.js";
import { scratch } from "../support/scratch.js";

async function follow(path, afterReading = () => {}) {
  const seen = [];
  const read = (touch) => {
    touch(path);
    const text = readFileSync(path, "utf8");
    afterReading(text);
    return text;
  };
  const follower = new Follower(read, ({ value, error }) => seen.push(value ?? error.code));
  onTestFinished(() => follower.close());
  await follower.start();
  return { seen, follower };
}

test("sees a write in place, a rename, a deletion and a reload", async () => {
  const folder = scratch({ file: "one", next: "three" });
  const path = join(folder, "file");
  const { seen, follower } = await follow(path);
  const changes = [
    () => writeFileSync(path, "two"),
    () => renameSync(join(folder, "next"), path),
    () => follower.reload(),
    () => rmSync(path),
  ];
  for (const [index, change] of changes.entries()) {
    change();
    await expect.poll(() => seen.length).toBe(index + 2);
  }
  expect(seen).toEqual(["one", "two", "three", "three", "ENOENT"]);
});

test("sees a folder link swapped, as Kubernetes does it", async () => {
  const folder = scratch({ "..v1/file": "one", "..v2/file": "two" });
  symlinkSync("..v1", join(folder, "..data"));
  symlinkSync("..data/file", join(folder, "file"));
  const { seen } = await follow(join(folder, "file"));
  symlinkSync("..v2", join(folder, "..data_tmp"));
  renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
  await expect.poll(() => seen).toEqual(["one", "two"]);
});

test("sees a file appear in a folder that could not be watched", async () => {
  const folder = join(scratch(), "later");
  const { seen } = await follow(join(folder, "file"));
  mkdirSync(folder);
  writeFileSync(join(folder, "file"), "one");
  await expect.poll(() => seen).toEqual(["ENOENT", "one"]);
});

test("sees a file appear before the file system's clock has ticked again", async () => {
  const folder = scratch();
  const realStat = fs.statSync;
  const frozen = realStat(folder);
  const stat = vi
    .spyOn(fs, "statSync")
    .mockImplementation((path, options) => (path === folder ? frozen : realStat(path, options)));
  syncBuiltinESMExports();
  onTestFinished(() => {
    stat.mockRestore();
    syncBuiltinESMExports();
  });
  const seen = [];
  const read = (touch) => {
    touch(folder);
    const names = readdirSync(folder);
    if (names.length === 0) writeFileSync(join(folder, "new"), "text");
    for (const name of names) touch(join(folder, name));
    return names.join(" ");
  };
  const follower = new Follower(read, ({ value }) => seen.push(value));
  onTestFinished(() => follower.close());
  await follower.start();
  await expect.poll(() => seen.at(-1), { timeout: 5000 }).toBe("new");
});

test("never delivers a file that was still being written", async () => {
  const path = join(scratch({ file: "a" }), "file");
  const { seen } = await follow(
    path,
    (text) => text.length < 5 && setTimeout(() => appendFileSync(path, "a"), 10),
  );
  expect(seen).toEqual(["aaaaa"]);
});

test("delivers a file that is replaced whole again and again, and never rests", async () => {
  const folder = scratch({ file: "0" });
  const { seen } = await follow(join(folder, "file"), (text) =>
    setTimeout(() => {
      if (!existsSync(folder)) return;
      writeFileSync(join(folder, "next"), String(Number(text) + 1));
      renameSync(join(folder, "next"), join(folder, "file"));
    }),
  );
  await expect.poll(() => seen.length).toBeGreaterThan(1);
  expect(Number(seen[1])).toBeGreaterThan(Number(seen[0]));
});

describe("a registry with includes", () => {
  const LIVE = `{ publickey: ${JSON.stringify(KEY)} }`;
  const team = (...lines) => `regions: { a: { capabilities: { ${lines.join(", ")} } } }\n`;

  async function start(files, links = {}) {
    const folder = scratch({ "r.yaml": "registry: { name: r.example }\ninclude: teams/*.yaml\n", ...files });
    for (const [path, target] of Object.entries(links)) symlinkSync(target, join(folder, path));
    const seen = [];
    const loader = new RegistryLoader(join(folder, "r.yaml"));
    const follower = new Follower(
      (touch) => loader.loadAsync(touch),
      ({ value: { registry, error } }) => {
        const active = registry.regions.flatMap(({ capabilities }) =>
          capabilities.filter(({ active }) => active),
        );
        const names = active.map(({ name }) => name).sort();
        seen.push(error ? `fault, revoking ${revokedIn(registry)}` : names.join(" "));
      },
    );
    onTestFinished(() => follower.close());
    await follower.start();
    const at = (name) => join(folder, "teams", name);
    const replace = (name, text) => {
      writeFileSync(at(".next"), text);
      renameSync(at(".next"), at(name));
    };
    const until = (state) => expect.poll(() => seen.at(-1), { timeout: 15_000 }).toBe(state);
    return { seen, at, replace, until };
  }

  test("gains a file that appears, and loses one that stays away", async () => {
    const { at, until } = await start({ "teams/1.yaml": team(`x: ${LIVE}`) });
    writeFileSync(at("2.yaml"), team(`y: ${LIVE}`));
    await until("x y");
    rmSync(at("1.yaml"));
    await until("y");
  });

  test("follows a ConfigMap whose swap adds a file and moves an entry into it", async () => {
    const { seen, at, until } = await start(
      {
        "teams/..1/1.yaml": team(`x: ${LIVE}`),
        "teams/..2/1.yaml": team(`y: ${LIVE}`),
        "teams/..2/2.yaml": team(`x: ${LIVE}`),
      },
      { "teams/..data": "..1", "teams/1.yaml": "..data/1.yaml" },
    );
    symlinkSync("..2", at("..data_tmp"));
    renameSync(at("..data_tmp"), at("..data"));
    await expect.poll(() => seen.length).toBe(2);
    symlinkSync("..data/2.yaml", at("2.yaml"));
    await until("x y");
    expect(seen).toEqual(["x", "y", "x y"]);
  });

  test("never delivers a file that is created and then filled bit by bit", async () => {
    const { seen, at, until } = await start({ "teams/1.yaml": team(`x: ${LIVE}`) });
    rmSync(at("1.yaml"));
    writeFileSync(at("1.yaml"), "regions:\n  a:\n    capabilities:\n");
    setTimeout(() => appendFileSync(at("1.yaml"), `      x: ${LIVE}\n      y: ${LIVE}\n`), 60);
    await until("x y");
    expect(seen).toEqual(["x", "x y"]);
  });

  test("revokes while another file is never left alone", async () => {
    const { at, replace, until } = await start({
      "teams/1.yaml": team(`x: ${LIVE}`),
      "teams/2.yaml": team(),
    });
    const writer = setInterval(() => appendFileSync(at("2.yaml"), "#\n"), 20);
    try {
      replace("1.yaml", team("x: { active: false }"));
      await until("fault, revoking a/x");
    } finally {
      clearInterval(writer);
    }
    await until("");
  });
});

test.runIf(process.platform === "linux")("a file that was renamed into place need not rest", async () => {
  const folder = scratch({ file: "one", next: "two" });
  const path = join(folder, "file");
  // Had the follower waited out the 250 ms, this write would have cancelled the reading of "two".
  const { seen } = await follow(
    path,
    (text) => text === "two" && setTimeout(() => writeFileSync(path, "three"), 150),
  );
  renameSync(join(folder, "next"), path);
  await expect.poll(() => seen).toEqual(["one", "two", "three"]);
});
