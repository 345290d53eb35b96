import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** In a process started with `env`, `impose` shifts the clock by `offset`, and fails writes with the code `disk`. */
export function faultyMachine(folder) {
  const path = join(folder, "conditions.json");
  const conditions = { offset: 0, disk: null };
  function impose(changes) {
    writeFileSync(`${path}.next`, JSON.stringify(Object.assign(conditions, changes)));
    renameSync(`${path}.next`, path);
  }
  impose({});
  const env = {
    MACHINE_CONDITIONS: path,
    NODE_OPTIONS: `--import ${new URL("machine-preload.js", import.meta.url)}`,
  };
  return { conditions, impose, env };
}
