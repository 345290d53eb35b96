import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { run } from "./process.js";
import { scratch } from "./scratch.js";

/** Runs a program that must exit with 0, and returns its output. */
export async function succeed(cwd, program, ...args) {
  const { code, stdout, stderr } = await run(program, args, { cwd });
  expect(code, `${program} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

/** The files that git knows, with no build: packing here would rebuild the `dist` that other tests run. */
export async function cleanCopy(cleanUp = onTestFinished) {
  const copy = scratch({}, cleanUp);
  const listing = await succeed(".", "git", "ls-files", "--cached", "--others", "--exclude-standard");
  for (const file of listing.split("\n").filter((each) => existsSync(each))) cpSync(file, join(copy, file));
  return copy;
}

/** Runs `npm pack FOLDER` in a clean copy, and returns the path of the tarball. */
export async function pack(folder, cleanUp = onTestFinished) {
  const copy = await cleanCopy(cleanUp);
  symlinkSync(resolve("node_modules"), join(copy, "node_modules"));
  return join(copy, (await succeed(copy, "npm", "pack", "--silent", folder)).trim());
}

/** Installs packages into a new project outside the checkout, and returns its folder. */
export async function install(sources, cleanUp = onTestFinished) {
  const project = scratch({ "package.json": "{}" }, cleanUp);
  await succeed(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", ...sources);
  return project;
}

export async function commitAll(repository) {
  const commit = "git -c user.name=test -c user.email=test@example.com commit -qm change";
  await succeed(repository, "sh", "-c", `git init -q -b main && git add -A && ${commit}`);
}
