import { mkdirSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { stringify } from "yaml";
import { useFakeClock } from "../model/clock.js";
import { put } from "../model/file.js";
import { Host } from "../model/host.js";
import { useMemoryTargets } from "../model/targets.js";
import { runCommand } from "./command.js";
import { regionsOf, registryYaml } from "./registry.js";
import { registryFolder } from "./serve.js";

export const START = Date.UTC(2030, 0);
export const MINUTE = 60_000;
export const DAY = 86_400_000;

export const iso = (time) => new Date(time).toISOString().replace(".000", "");

export const teamYaml = (regions) =>
  stringify({ regions: regionsOf(regions) }, { aliasDuplicateObjects: false });

/**
 * A registry with final revocations and one target in memory, on a fake clock. `files` maps the name of each team's
 * file to its regions or its text, and `main` to the main file's. It is published before this returns.
 */
export async function useTeams(files, { include = undefined, settings = {}, clock = useFakeClock() } = {}) {
  clock.set(START);
  const { aws } = useMemoryTargets();
  const folder = registryFolder("");
  const hasTeams = Object.keys(files).some((name) => name !== "main");
  const sections = {
    include: include ?? (hasTeams ? ["teams/*.yaml"] : undefined),
    safety: { final_revocations: true },
    targets: { aws: { provider: "route53", zone_id: "Z1EXAMPLE" } },
  };
  const self = {
    folder,
    clock,
    target: aws,
    claims: (id) => aws.claims(id),
    mainYaml: (regions, more = {}) => registryYaml(regions, { ...settings, ...more }, sections),
    /** Replaces files, and deletes those that are given as undefined. */
    write(changed) {
      for (const [name, content] of Object.entries(changed)) {
        const path = name === "main" ? "registry.yaml" : `teams/${name}.yaml`;
        const render = name === "main" ? self.mainYaml : teamYaml;
        mkdirSync(dirname(join(folder, path)), { recursive: true });
        put(folder, path, typeof content === "object" ? render(content) : content);
      }
    },
    run: (line) => clock.runUntil(runCommand(line.split(" "), { cwd: folder })),
    /** Writes these files, and publishes as CI does, with no state. */
    async apply(changed = {}, flags = "") {
      self.write(changed);
      rmSync(join(folder, "ci"), { recursive: true, force: true });
      const { code, stdout, stderr } = await self.run(`apply --state ci --format json ${flags}`.trim());
      const {
        changes = [],
        problems = [],
        warnings = [],
        ...rest
      } = stdout ? (JSON.parse(stdout).targets[0] ?? {}) : {};
      const lines = (list) => list.map(({ entries, message }) => `${entries}: ${message}`);
      return {
        ...rest,
        code,
        stderr,
        changes: changes.map(({ entry, reason }) => `${entry} ${reason}`),
        problems: lines(problems),
        warnings: lines(warnings),
      };
    },
    /** Starts a daemon, which runs until the test ends. */
    async start(command) {
      const host = await Host.create(clock);
      onTestFinished(() => host.stop());
      await host.start(command, folder);
      await clock.wait(3000);
      return host;
    },
  };
  const { code, stderr } = await self.apply({ main: {}, ...files });
  if (code !== 0) throw new Error(stderr);
  return self;
}
