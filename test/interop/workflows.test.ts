import { cpSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { codeBlocks } from "../support/markdown.js";
import { cleanCopy, commitAll, install, pack, succeed } from "../support/packages.js";
import { run } from "../support/process.js";
import { registryYaml, SIGNER } from "../support/registry.js";
import { FakeRoute53 } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";
import { both, heldBy, site } from "../support/site.js";

const WORKFLOWS = ["plan", "apply", "schedule"];
const SLOW = { timeout: 600_000 };

const textOf = (name) => readFileSync(`examples/github-actions/${name}.yml`, "utf8");

const stepsOf = (name) => Object.values(parse(textOf(name)).jobs)[0].steps;

/**
 * Runs a job's shell steps as GitHub does. Of its actions, only the one that gets the AWS role is imitated, and
 * it fails unless `hasRole`. A condition that is not listed here fails the test.
 */
async function runJob(name, cwd, env, { installs = true, isFork = false, hasRole = !isFork } = {}) {
  const GITHUB_STEP_SUMMARY = join(scratch({ summary: "" }), "summary");
  const npm = {
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    npm_config_update_notifier: "false",
  };
  const job = { code: 0, log: "" };
  const conditions = {
    "success()": () => job.code === 0,
    "!cancelled()": () => true,
    "github.event.pull_request.head.repo.full_name == github.repository": () => job.code === 0 && !isFork,
  };
  for (const step of stepsOf(name)) {
    if (!conditions[step.if?.slice(4, -3) ?? "success()"]()) continue;
    if (step.uses?.startsWith("aws-actions/") && !hasRole) job.code = 1;
    if (!step.run || (!installs && step.run.includes("npm ci"))) continue;
    const { code, stdout, stderr } = await run("bash", ["-ec", step.run], {
      cwd,
      env: { ...npm, GITHUB_STEP_SUMMARY, ...env },
    });
    job.code ||= code;
    job.log += stdout + stderr;
  }
  return { ...job, summary: readFileSync(GITHUB_STEP_SUMMARY, "utf8") };
}

/** Commits a project that has the tool pinned, and returns a fresh clone of it. */
async function checkOut(project) {
  writeFileSync(join(project, ".gitignore"), "node_modules\n");
  await commitAll(project);
  const clone = scratch();
  await succeed(clone, "git", "clone", "-q", project, ".");
  return clone;
}

async function awsAccount() {
  const [route53, kms] = [await started(new FakeRoute53()), await started(new FakeKms())];
  route53.pendingPolls = 0;
  const isLive = (name) => heldBy(route53, `${name}.capability.london1`).length > 0;
  return { route53, kms, isLive, env: { ...kms.env, ...route53.env, AWS_REGION: "us-east-1" } };
}

const yaml = (capabilities) =>
  registryYaml(
    { london1: capabilities },
    { signing_key: `awskms:///${FakeKms.arn}` },
    { targets: { aws: { provider: "route53", zone_id: "Z1EXAMPLE" } } },
  );

test("the workflows hold no secret, and a change to any file starts them", () => {
  expect(WORKFLOWS.map(textOf).join()).not.toContain("secrets.");
  expect(parse(textOf("plan")).on).toEqual({ pull_request: null });
  expect(parse(textOf("apply")).on.push).toEqual({ branches: ["main"] });
});

test("actionlint accepts the workflows and their shell steps", async () => {
  const files = WORKFLOWS.map((name) => `examples/github-actions/${name}.yml`);
  expect(await run("shellcheck", ["--version"])).toMatchObject({ code: 0 });
  expect(await run("actionlint", files)).toEqual({ code: 0, stdout: "", stderr: "" });
});

test("the hourly schedule has a file of its own, does what a merge does, and yields to one", () => {
  const [apply, schedule] = ["apply", "schedule"].map((name) => parse(textOf(name)));
  expect(Object.keys(apply.on)).toEqual(["push", "workflow_dispatch"]);
  expect(schedule.on).toEqual({ schedule: [{ cron: expect.stringMatching(/^\d+ \* \* \* \*$/) }] });
  expect(apply.concurrency["cancel-in-progress"]).toBe(true);
  expect(schedule.concurrency).toEqual({ group: apply.concurrency.group, "cancel-in-progress": false });
  const last = apply.jobs.apply.steps.pop();
  apply.jobs.apply.steps.push({ if: last.if, run: last.run.replace(/ \S*FORCE\S*/, "") });
  expect([schedule.permissions, schedule.jobs]).toEqual([apply.permissions, apply.jobs]);
});

test("only main can get the role that signs, and its job uses no cache", () => {
  const [{ Condition }] = JSON.parse(
    readFileSync("examples/github-actions/trust-policy.json", "utf8"),
  ).Statement;
  expect(Condition.StringEquals["token.actions.githubusercontent.com:ref"]).toBe("refs/heads/main");
  const setUpNode = stepsOf("apply").find(({ uses }) => uses?.startsWith("actions/setup-node"));
  expect(setUpNode.with["package-manager-cache"]).toBe(false);
});

test(
  "pinned by a tarball, the workflows publish, and a fault in the file blocks no revocation",
  SLOW,
  async () => {
    const { route53, isLive, env } = await awsAccount();
    const project = scratch({ "package.json": "{}", "registry.yaml": yaml({ api: {}, web: {} }) });
    cpSync(await pack("."), join(project, "tool.tgz"));
    await succeed(
      project,
      "npm",
      "install",
      "--package-lock-only",
      "--prefer-offline",
      "--no-audit",
      "./tool.tgz",
    );
    const cwd = await checkOut(project);
    const again = (name, folder = cwd, more = env) => runJob(name, folder, more, { installs: false });

    expect(await runJob("plan", cwd, env)).toMatchObject({
      code: 0,
      summary: expect.stringContaining("london1/api"),
    });
    expect(route53.count("write")).toBe(0);
    const fromFork = () => runJob("plan", cwd, {}, { installs: false, isFork: true });
    expect(await fromFork()).toMatchObject({ code: 0 });
    expect(await again("schedule")).toMatchObject({ code: 0 });
    expect(heldBy(route53, "api.capability.london1")).toMatchObject([{ capability: "api" }]);

    writeFileSync(
      join(cwd, "registry.yaml"),
      yaml({ api: { active: false }, web: { publickey_file: "lost.pub" } }),
    );
    rmSync(join(cwd, ".region-registry"), { recursive: true, force: true });
    expect(await again("plan")).toMatchObject({ code: 1, summary: expect.stringContaining("london1/api") });
    expect(await fromFork()).toMatchObject({ code: 1, log: expect.stringContaining("lost.pub") });
    expect(await again("apply")).toMatchObject({ code: 1, log: expect.stringContaining("lost.pub") });
    expect([isLive("api"), isLive("web")]).toEqual([false, true]);

    // With the secrets that the manual adds for Cloudflare and for a key outside KMS.
    const other = await site({ london1: { api: {} } });
    rmSync(join(other.cwd, "keys"), { recursive: true });
    symlinkSync(join(cwd, "node_modules"), join(other.cwd, "node_modules"));
    const { CLOUDFLARE_API_TOKEN: token, ...runner } = other.env;
    const secrets = {
      CLOUDFLARE_READ_TOKEN: token,
      CLOUDFLARE_EDIT_TOKEN: token,
      REGION_REGISTRY_KEY: SIGNER.privateKey,
    };
    const [applyEnv, planEnv] = codeBlocks("docs/setup/ci.md", "yaml").map((block) =>
      parse(block.replace(/\$\{\{ secrets\.(\w+) \}\}/g, (_, name) => JSON.stringify(secrets[name]))),
    );
    expect(await again("plan", other.cwd, { ...runner, ...planEnv })).toMatchObject({ code: 0 });
    expect(await again("apply", other.cwd, { ...runner, ...applyEnv })).toMatchObject({ code: 0 });
    expect(other.at("api.capability.london1")).toMatchObject(both([{ capability: "api" }]));
    await other.expectInStep();

    // Without the AWS role the job fails, but Cloudflare still gets the revocation.
    other.write({ london1: { api: { active: false } } });
    const noRole = {
      ...runner,
      ...applyEnv,
      AWS_ACCESS_KEY_ID: undefined,
      AWS_SECRET_ACCESS_KEY: undefined,
      HOME: scratch(),
    };
    expect(await runJob("apply", other.cwd, noRole, { installs: false, hasRole: false })).toMatchObject({
      code: 1,
    });
    expect(other.at("api.capability.london1").map((held) => held.length)).toEqual([1, 0]);
  },
);

test("pinned by a git URL, the tool is built and publishes", SLOW, async () => {
  const { isLive, env } = await awsAccount();
  const tool = await cleanCopy();
  await commitAll(tool);
  const project = await install(["--package-lock-only", "--ignore-scripts", `git+file://${tool}`]);
  writeFileSync(join(project, "registry.yaml"), yaml({ api: {} }));
  expect(await runJob("apply", await checkOut(project), env)).toMatchObject({ code: 0 });
  expect(isLive("api")).toBe(true);
  const installStep = (name) => stepsOf(name).find(({ run }) => run?.includes("npm ci"));
  expect(installStep("plan")).toEqual(installStep("apply"));
});
