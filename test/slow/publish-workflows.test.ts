import { mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { BIN, run } from "../support/process.js";
import { SIGNER } from "../support/registry.js";
import { both, site } from "../support/site.js";

const workflow = (name) =>
  parse(readFileSync(new URL(`../../examples/github-actions/${name}.yml`, import.meta.url), "utf8"));

test("the example workflows' commands plan and publish, given only the secrets that they name", async () => {
  const { cwd, aws, cf, at, writes, expectInStep } = await site({ london1: { api: {} } });
  rmSync(join(cwd, "keys"), { recursive: true });
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  symlinkSync(BIN, join(cwd, "node_modules/.bin/region-registry"));
  const { CLOUDFLARE_API_TOKEN, CLOUDFLARE_BASE_URL } = cf.env;
  const secrets = {
    CLOUDFLARE_READ_TOKEN: CLOUDFLARE_API_TOKEN,
    CLOUDFLARE_EDIT_TOKEN: CLOUDFLARE_API_TOKEN,
    REGION_REGISTRY_KEY: SIGNER.privateKey,
  };
  const GITHUB_STEP_SUMMARY = join(cwd, "summary.md");
  const runner = {
    ...aws.env,
    CLOUDFLARE_BASE_URL,
    GITHUB_STEP_SUMMARY,
    npm_config_offline: "true",
    npm_config_update_notifier: "false",
  };

  async function runJob(name) {
    for (const step of workflow(name).jobs[name].steps.filter(({ run }) =>
      run?.includes("region-registry"),
    )) {
      const env = { ...runner };
      for (const [variable, value] of Object.entries(step.env ?? {})) {
        env[variable] = secrets[/secrets\.(\w+)/.exec(value)?.[1]] ?? "";
      }
      expect(await run("sh", ["-ec", step.run], { cwd, env })).toMatchObject({ code: 0 });
    }
  }

  await runJob("plan");
  expect(readFileSync(GITHUB_STEP_SUMMARY, "utf8")).toContain("london1/api");
  expect(writes()).toEqual([0, 0]);
  await runJob("apply");
  expect(at("api.capability.london1")).toMatchObject(both([{ capability: "api" }]));
  await expectInStep();
});
