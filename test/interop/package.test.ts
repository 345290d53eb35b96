import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { cleanCopy, commitAll, install, pack, succeed } from "../support/packages.js";
import { freePort, run, start } from "../support/process.js";
import { scratch } from "../support/scratch.js";
import { lookups } from "../support/serve.js";

const SLOW = { timeout: 600_000 };

/** Runs the README's own lines, with a free port in place of the default one. */
async function followTheReadme(project) {
  const port = await freePort();
  const blocks = readFileSync("README.md", "utf8")
    .split("## A registry of your own")[1]
    .match(/(?<=```sh\n)[^`]+/g);
  const [setUp, serve] = blocks[0].split(/(?=region-registry serve)/);
  const use = blocks[1].replace("1053", String(port));
  const options = {
    cwd: scratch(),
    env: { PATH: `${join(project, "node_modules/.bin")}:${process.env.PATH}` },
  };
  const shell = (script) => run("sh", ["-ec", script], options);

  expect(await shell(setUp)).toMatchObject({ code: 0 });
  const daemon = start("sh", ["-c", `exec ${serve.replace("&", `--listen 127.0.0.1:${port}`)}`], options);
  onTestFinished(() => daemon.stop());
  await expect.poll(() => daemon.stderr).toContain("answering");
  expect(await shell(use)).toMatchObject({ code: 0, stdout: expect.stringContaining('"hello": 1') });
  await expect.poll(() => lookups(`127.0.0.1:${port}`).jwt("prod/api")).toBeUndefined();
  expect(await shell(use)).toMatchObject({ code: 1, stdout: expect.not.stringContaining("hello") });
}

test("from a tarball, the command, the library and its types work", SLOW, async () => {
  const tarball = await pack(".");
  await succeed(".", "node_modules/.bin/publint", "--strict", tarball);
  const project = await install([tarball]);
  await followTheReadme(project);

  const program = `import Regions, { RegionError } from "region-registry/client";
import { RegionError as Same, revoke } from "region-registry";
console.log(typeof Regions, typeof revoke, RegionError === Same);`;
  expect(await succeed(project, process.execPath, "--input-type=module", "-e", program)).toBe(
    "function function true\n",
  );
  writeFileSync(join(project, "use.mts"), program);
  const flags = [
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    "--types",
    "node",
    "--typeRoots",
    resolve("node_modules/@types"),
  ];
  await succeed(project, resolve("node_modules/.bin/tsc"), ...flags, "use.mts");
});

test("from a git URL, it builds itself and works", SLOW, async () => {
  const copy = await cleanCopy();
  await commitAll(copy);
  await followTheReadme(await install([`git+file://${copy}`]));
});
