// Follows the tutorial and the guides as a reader would, in Bash. Route 53 and KMS are fakes.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { codeBlocks } from "../support/markdown.js";
import { BIN, freePort } from "../support/process.js";
import { newPublicKey } from "../support/registry.js";
import { FakeRoute53 } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";
import { startServe } from "../support/serve.js";
import { heldBy } from "../support/site.js";
import { follow, terminal } from "../support/terminal.js";

const ZONE_ID = "Z1EXAMPLE";
const TEAMS = codeBlocks("docs/setup/teams.md", "yaml")[0];

const pageAt = (path) => readFileSync(`docs/${path}.md`, "utf8");

/** An empty folder, and a reader who has the command installed and credentials for AWS. */
async function newReader() {
  const [route53, kms] = [await started(new FakeRoute53()), await started(new FakeKms())];
  route53.pendingPolls = 0;
  const env = { ...route53.env, ...kms.env, AWS_REGION: "us-east-1" };
  const [cwd, bin] = [scratch(), scratch()];
  symlinkSync(BIN, join(bin, "region-registry"));
  const shell = terminal(cwd, { ...env, PATH: `${bin}:${process.env.PATH}`, ZONE_ID, KEY_ARN: FakeKms.arn });
  async function run(...lines) {
    let result;
    for (const line of lines) {
      result = await runCommand(line.split(" "), { cwd, env });
      expect(result, line).toMatchObject({ code: 0 });
    }
    return result.stdout;
  }
  return {
    cwd,
    shell,
    run,
    follow: (page) => follow(page, shell, (command) => command.includes(" doctor ")),
    isLive: (id) => heldBy(route53, id.split("/").reverse().join(".capability.")).length > 0,
    /** The entries that `list` gives, by id. */
    async entries() {
      const { entries } = JSON.parse(await run("list --format json"));
      return Object.fromEntries(entries.map((entry) => [entry.id, entry]));
    },
  };
}

/** A registry of the three teams, as the guide for teams sets it up, with a target. */
async function threeTeams({ createsFiles = true } = {}) {
  const reader = await newReader();
  await reader.run("init --name registry.example.com");
  const file = join(reader.cwd, "registry.yaml");
  const target = `targets:\n  aws: { provider: route53, zone_id: ${ZONE_ID} }\n`;
  writeFileSync(file, readFileSync(file, "utf8").replace(/^regions:\n/m, TEAMS) + target);
  if (!createsFiles) return reader;
  mkdirSync(join(reader.cwd, "teams"));
  for (const [path] of TEAMS.matchAll(/teams\/\w+\.yaml/g))
    writeFileSync(join(reader.cwd, path), "regions: {}\n");
  await reader.run(...["keys/api", "keys/billing", "alice", "bob"].map((path) => `keygen ${path}`));
  return reader;
}

/** Starts `serve`, and has the page's lookups ask it in place of the system's resolver. */
async function askingServe(cwd, page) {
  const { resolver } = await startServe(cwd);
  return page.replaceAll(/region-registry (doctor|verify)/g, `$& --resolver ${resolver}`);
}

test("the tutorial's commands print what it shows, and leave nothing running", async () => {
  const dnsPort = String(await freePort());
  const page = pageAt("start/tutorial")
    .replaceAll("3000", String(await freePort()))
    .replaceAll(/\b1053\b/g, dnsPort)
    .replace("region-registry serve", `$& --listen 127.0.0.1:${dnsPort}`);
  const shell = terminal(scratch(), { CLONE: process.cwd() });
  await follow(page, shell, () => true);
  await shell.leave();
}, 240_000);

test("teams: each team's file holds its entry, and cannot make anyone staff", async () => {
  const reader = await threeTeams({ createsFiles: false });
  await reader.follow(pageAt("setup/teams"));
  const grant = "regions: { staff: { capabilities: { x: { publickey_file: ../keys/billing.pub } } } }\n";
  writeFileSync(join(reader.cwd, "teams/video.yaml"), grant);
  expect(await reader.shell.type("region-registry apply")).toMatchObject({ failed: true });
  expect(["prod/billing", "staff/x"].map(reader.isLive)).toEqual([true, false]);
});

test("AWS and GitHub: the registry is published with the key in KMS, and the workflows are in place", async () => {
  const reader = await newReader();
  // workflows.test.ts installs the real tarball, which takes much longer.
  const install = `npm install --ignore-scripts --no-audit ${resolve(".")}`;
  await reader.follow(pageAt("setup/aws-and-github").replace(/^npm install .*tgz$/m, install));
  expect(reader.isLive("prod/api")).toBe(true);
  expect(readdirSync(join(reader.cwd, ".github/workflows"))).toEqual([
    "apply.yml",
    "plan.yml",
    "schedule.yml",
  ]);
});

test("a leaked key: all its entries go, and one comes back with only the new key", async () => {
  const reader = await threeTeams();
  const ids = ["prod/billing", "prod/billing-export"];
  await reader.run(...ids.map((id) => `add ${id} --publickey keys/billing.pub`), "apply");
  expect(ids.map(reader.isLive)).toEqual([true, true]);
  cpSync(join(reader.cwd, "keys/billing.key"), join(reader.cwd, "leaked.key"));
  await reader.follow(await askingServe(reader.cwd, pageAt("run/leaked-key")));
  expect(ids.map(reader.isLive)).toEqual([false, false]);
  await reader.run("apply");
  expect(ids.map(reader.isLive)).toEqual([true, false]);
  expect(await reader.run("list --with-key leaked.key")).not.toContain("prod/billing ");
});

test("joining and leaving: a service and a list join, and a person leaves two teams", async () => {
  const reader = await threeTeams();
  await reader.run("add video/k7f3q9 --publickey bob.pub --owner alice@example.com");
  const [people] = codeBlocks("docs/run/joining-and-leaving.md", "json");
  const key = newPublicKey("p256").replace(/-----[^-]+-----|\n/g, "");
  writeFileSync(join(reader.cwd, "people.json"), people.replace("MFkw…", key));
  await reader.follow(pageAt("run/joining-and-leaving"));
  expect(await reader.entries()).toMatchObject({
    "video/ingest": { state: "active", file: "teams/video.yaml" },
    "staff/m2x8d4": { state: "active", owner: "bob@example.com" },
    "staff/k7f3q9": { state: "revoked" },
    "video/k7f3q9": { state: "revoked" },
  });
});

test("renewing: the active are extended, and a leaver stays out", async () => {
  const reader = await threeTeams();
  const ids = ["staff/k7f3q9", "staff/m2x8d4", "staff/other"];
  await reader.run(...ids.map((id) => `add ${id} --publickey alice.pub --exp 1d`), "revoke staff/m2x8d4");
  await reader.follow(pageAt("run/renewing"));
  const entries = await reader.entries();
  const days = ids.map((id) => Math.round((entries[id].exp - Date.now()) / 86_400_000));
  expect(days).toEqual([90, 1, 90]);
  expect(entries["staff/m2x8d4"].state).toBe("revoked");
});

test("reviewing: the plan shows what the page does, and Git shows who had access", async () => {
  const reader = await threeTeams();
  await reader.run("add prod/api --publickey keys/api.pub", "add staff/m2x8d4 --publickey bob.pub", "apply");
  const git = "GIT_COMMITTER_DATE=2026-02-01T00:00:00Z git -c user.name=test -c user.email=test@example.com";
  await reader.shell.type(`git init -q -b main && git add -A && ${git} commit -qm first`);
  await reader.run("revoke prod/api staff/m2x8d4", "apply", "restore prod/api");
  await reader.run("add prod/billing --publickey bob.pub --exp 2057-01-01 --owner payments");
  await reader.follow(pageAt("run/reviewing").replace(/--at .*/, "$& > then.txt"));
  expect(readFileSync(join(reader.cwd, "then.txt"), "utf8")).toMatch(/^staff\/m2x8d4 +active/m);
});

test("a refused caller: doctor and verify name the causes", async () => {
  const reader = await threeTeams();
  await reader.run("add prod/api --publickey keys/api.pub", "add staff/m2x8d4 --publickey bob.pub");
  await reader.run("revoke staff/m2x8d4");
  await reader.follow(await askingServe(reader.cwd, pageAt("run/refused-caller")));
});

test("rotating a caller's key leaves only the new one", async () => {
  const reader = await threeTeams();
  await reader.run("add prod/api --publickey keys/api.pub");
  await reader.follow(pageAt("run/rotating-keys"));
  expect((await reader.entries())["prod/api"].keys).toHaveLength(1);
  expect(await reader.run("list --with-key keys/api-next.pub")).toContain("prod/api");
});
