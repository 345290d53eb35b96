import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ListResourceRecordSetsCommand, Route53Client } from "@aws-sdk/client-route-53";
import { Cloudflare } from "cloudflare";
import { hasFailed } from "../src/reconcile/outcome.js";
import { reconcile } from "../src/reconcile/reconcile.js";
import { VerifiedRecordCache } from "../src/reconcile/verified-cache.js";
import { parseRegistry } from "../src/registry/load.js";
import { CachingSigner } from "../src/signing/caching-signer.js";
import { fileSigner } from "../src/signing/signer.js";
import { StateFolder } from "../src/state/folder.js";
import { never } from "../test/support/changes.js";
import { FakeCloudflare } from "../test/support/cloudflare/fake.js";
import { openCloudflare, openRoute53 } from "../test/support/hosted.js";
import { NAME, newPublicKey, registryYaml, SIGNER } from "../test/support/registry.js";
import { FakeRoute53 } from "../test/support/route53/fake.js";
import { sdksLoadedBy } from "../test/support/sdks.js";
import { compare, entryCount, median, report, timed } from "./report.js";

const ENTRIES = entryCount(10_000);
const REGIONS = 10;
const ROUNDS = 5;

const PROVIDERS = {
  "Route 53": {
    fake: new FakeRoute53({ quota: 1_000_000, rateLimits: false }),
    open: openRoute53,
    fewestBatches: (values: string[]) => Math.ceil(values.join("").length / 32_000),
    pages: (fake) => Math.ceil((fake.zone.size - 2) / 300),
    bareListing(fake) {
      const credentials = { ...FakeRoute53.credentials };
      const client = new Route53Client({ region: "us-east-1", endpoint: fake.url, credentials });
      return async () => {
        for (let StartRecordName = NAME; StartRecordName; ) {
          const command = new ListResourceRecordSetsCommand({ HostedZoneId: fake.zone.id, StartRecordName });
          StartRecordName = (await client.send(command)).NextRecordName;
        }
      };
    },
  },
  Cloudflare: {
    fake: new FakeCloudflare({ plan: "enterprise", rateLimits: false }),
    open: openCloudflare,
    fewestBatches: (values: string[]) => Math.ceil(values.length / 3500),
    pages: (fake) => Math.ceil(fake.zone.records.length / 5000),
    bareListing(fake) {
      const client = new Cloudflare({
        baseURL: fake.env.CLOUDFLARE_BASE_URL,
        apiToken: FakeCloudflare.token,
      });
      return async () => {
        for await (const _ of client.dns.records.list({ zone_id: fake.zone.id, per_page: 5000 }));
      };
    },
  },
};

const regions = {};
for (let index = 0; index < ENTRIES; index++) {
  regions[`region${index % REGIONS}`] ??= {};
  regions[`region${index % REGIONS}`][`service${index}`] = { publickey: newPublicKey() };
}
const targets = {
  aws: { provider: "route53", zone: "example.com" },
  cf: { provider: "cloudflare", zone: "example.com", plan: "enterprise" },
};
const file = registryYaml(regions, {}, { targets });
regions.region0.service0.exp = "2057-01-01";
const editedFile = registryYaml(regions, {}, { targets });

const folder = mkdtempSync(join(tmpdir(), "region-registry-"));
const state = new StateFolder(folder, console);
// With one time for both providers, the second has nothing to sign.
const signer = new CachingSigner(fileSigner(SIGNER.key));
const now = Date.now();
const parse = (text: string) => parseRegistry(text, "registry.yaml").registry;

for (const [name, { fake, open, fewestBatches, pages, bareListing }] of Object.entries(PROVIDERS)) {
  await fake.start();
  /** Starts as a new run of `apply` does, from the file's text and the state folder. */
  const pass = async (text: string, signer: CachingSigner) => {
    fake.requests = [];
    const target = { name, provider: open(fake), cache: new VerifiedRecordCache(fake.zone.id, state) };
    const outcome = await reconcile(target, {
      registry: parse(text),
      keys: [SIGNER.key],
      signer,
      now,
      signal: never,
    });
    await target.cache.save();
    if (hasFailed(outcome)) throw new Error(outcome.error ?? outcome.problems[0].message);
  };
  /** The fake shares this process, and its time is neither side's. */
  const ownTime = async (work: () => Promise<unknown>) => {
    globalThis.gc();
    fake.busy = 0;
    return (await timed(work)) - fake.busy;
  };

  await pass(file, signer);
  const values = fake.dump().flatMap((each) => each.content ?? (each.Type === "TXT" ? each.values : []));
  compare(
    `${name}, first publish`,
    fake.count("write"),
    "the fewest possible",
    fewestBatches(values),
    "writes",
    { most: 1.1 },
  );

  const idleSigner = new CachingSigner(fileSigner(SIGNER.key));
  const list = bareListing(fake);
  const [ours, bare] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    bare.push(await ownTime(() => list().then(() => parse(file))));
    ours.push(await ownTime(() => pass(file, idleSigner)));
  }
  const idle = `${name}, nothing to do`;
  compare(idle, median(ours), "bare SDK listing and parsing the file", median(bare), "ms", { most: 2 });
  report(idle, fake.count("write"), "writes", { most: 0 });
  report(idle, idleSigner.count, "signatures", { most: 0 });
  report(idle, fake.requests.length, `requests for ${pages(fake)} pages`, { most: pages(fake) + 2 });

  await pass(editedFile, signer);
  report(`${name}, one edit`, fake.count("write"), "writes", { most: 1 });
  await fake.stop();
}

writeFileSync(join(folder, "registry.yaml"), registryYaml({ london1: { api: {} } }, {}, { targets }));
for (const command of ["validate", "--help"]) {
  const { code, sdks } = await sdksLoadedBy([command], { cwd: folder });
  if (code !== 0) throw new Error(`${command} exited with ${code}`);
  report(command, sdks.length, "SDKs loaded", { most: 0 });
}
rmSync(folder, { recursive: true });
