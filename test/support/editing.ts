import { readFileSync } from "node:fs";
import { join } from "node:path";
import { listEntries } from "../../src/index.js";
import { KEY, NAME } from "./registry.js";
import { scratch } from "./scratch.js";

export const HEAD = `registry: { name: ${NAME} }\n`;
export const FINAL = "safety: { final_revocations: true }\n";

/** A comment that makes a registry large enough to be edited through an excerpt. */
export const BALLAST = `# ${"x".repeat(140_000)}\n`;

/** The path of a new registry file, with `k.pub` and any other `files` beside it. */
export const fileOf = (content, files = {}) =>
  join(scratch({ "registry.yaml": content, "k.pub": KEY, ...files }), "registry.yaml");

export const text = (file) => readFileSync(file, "utf8");

export const states = async (file) =>
  Object.fromEntries((await listEntries(file)).map(({ id, state }) => [id, state]));
