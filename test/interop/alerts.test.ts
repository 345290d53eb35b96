import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { freePort, run, startCli } from "../support/process.js";
import { NAME, registryYaml } from "../support/registry.js";
import { scratch } from "../support/scratch.js";
import { registryFolder, startServe } from "../support/serve.js";

const FILE = resolve("deploy/alerts.yml");
const GROUPS = parse(readFileSync(FILE, "utf8")).groups;

const DAEMON_UP = 'up{job="region-registry"}';
const GATEWAY_UP = 'up{job="region-registry-gateway"}';

/** For each alert, a series with a sample a minute: an hour in which all is well, and one with a fault from minute 10. */
const CASES = {
  Down: [DAEMON_UP, "1x60", "1x10 0x50"],
  Absent: [DAEMON_UP, "1x60", "1x10 stale"],
  FileInvalid: ["region_registry_file_valid", "1x60", "1x10 0x50"],
  CannotSign: ["region_registry_signing_ok", "1x60", "1x10 0x50"],
  StateNotSaved: ["region_registry_state_ok", "1x60", "1x10 0x50"],
  FileOutdated: ['region_registry_target_outdated_entries{target="aws"}', "0x60", "0x10 1x50"],
  TargetFailing: ['region_registry_target_errors{target="aws"}', "0x60", "0x10 1x50"],
  SecondaryBehind: [
    'region_registry_secondary_lag_seconds{secondary="192.0.2.2:53"}',
    "5x60",
    "0x10 0+60x50",
  ],
  TargetStalled: [
    'region_registry_target_last_attempt_timestamp_seconds{target="aws"}',
    "0+60x60",
    "0+60x10 600x50",
  ],
  RemovalsHeld: ['region_registry_target_held_removals{target="aws"}', "0x60", "0x10 9x50"],
  EntryExpiring: ["region_registry_next_expiry_seconds", "999999-60x60", "260400-60x60"],
  RateLimiting: ['region_registry_dns_queries_total{result="dropped"}', "0+1x60", "0x10 0+6000x50"],
  GatewayDown: [GATEWAY_UP, "1x60", "1x10 0x50"],
  GatewayAbsent: [GATEWAY_UP, "1x60", "1x10 stale"],
  GatewayFileInvalid: ["region_registry_gateway_file_valid", "1x60", "1x10 0x50"],
  GatewayLookupsFailing: ['region_registry_gateway_lookups_total{result="failed"}', "0+1x60", "0x10 0+60x50"],
  GatewayCannotDecide: [
    'region_registry_gateway_decisions_total{result="registry_unreachable"}',
    "0x50 1x10",
    "0x10 0+1x50",
  ],
};

const HEALTHY = {
  'region_registry_gateway_lookups_total{result="answered"}': "0+100x60",
  ...Object.fromEntries(Object.values(CASES).map(([series, healthy]) => [series, healthy])),
};

/** Has promtool check that these series fire exactly these alerts in minute 55. */
async function expectFiring(input, alerts) {
  const samples = alerts.map((name) => ({ labels: `{alertname="RegionRegistry${name}"}`, value: 1 }));
  const suite = {
    interval: "1m",
    input_series: Object.entries(input).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      { expr: 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: "55m", exp_samples: samples },
    ],
  };
  const cwd = scratch({ "test.yml": stringify({ rule_files: [FILE], tests: [suite] }) });
  expect(await run("promtool", ["test", "rules", "test.yml"], { cwd })).toMatchObject({
    code: 0,
    stderr: "",
  });
}

test.each(GROUPS.flatMap(({ rules }) => rules.map(({ alert }) => alert.replace("RegionRegistry", ""))))(
  "the alert %s, and no other, fires on its fault",
  (name) => {
    const [series, , faulty] = CASES[name];
    return expectFiring({ ...HEALTHY, [series]: faulty }, [name]);
  },
);

test("none fires while all is well, or for a gateway that nobody runs", async () => {
  await expectFiring(HEALTHY, []);
  await expectFiring({ [DAEMON_UP]: "1x60" }, []);
});

test("a daemon that was never scheduled, or whose job has another name, fires one", () =>
  expectFiring({ 'up{job="registry"}': "1x60" }, ["Absent"]));

async function expectMetricsFor(group, url) {
  const metrics = await (await fetch(`${url}/metrics`)).text();
  const { rules } = GROUPS.find(({ name }) => name === group);
  const used = rules.flatMap(({ expr }) => expr.match(/region_registry_\w+/g) ?? []);
  expect(used.filter((name) => !metrics.includes(`\n${name}`))).toEqual([]);
  const ours = `${metrics.match(/^.*region_registry_.*$/gm).join("\n")}\n`;
  expect(await run("promtool", ["check", "metrics"], { input: ours })).toMatchObject({ code: 0, stderr: "" });
}

test("the daemon has the metrics that its rules use", async () => {
  const secondaries = [{ address: `127.0.0.1:${await freePort()}` }];
  const folder = registryFolder(registryYaml({ r: { api: { exp: "2057-01-01" } } }, {}, { secondaries }));
  await expectMetricsFor("region-registry", (await startServe(folder, { http: true })).url);
});

test("the gateway has the metrics that its rules use", async () => {
  const listen = `127.0.0.1:${await freePort()}`;
  const registry = {
    url: `dns://${NAME}`,
    publickey_file: "keys/registry.pub",
    resolvers: [`127.0.0.1:${await freePort()}`],
  };
  const config = {
    listen,
    acceptable_registries: [registry],
    rules: [{ host: "app.example.com", allow: ["r/api"] }],
  };
  const cwd = registryFolder("", { "gateway.yaml": stringify(config) });
  const gateway = startCli(["gateway", "--config", "gateway.yaml"], { cwd });
  onTestFinished(() => gateway.stop());
  await expect.poll(() => gateway.stderr).toContain("is listening");
  await expectMetricsFor("region-registry-gateway", `http://${listen}`);
});
