import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { includedJsonSchema, jsonSchema } from "../../src/registry/json-schema.js";
import { KEY, registryYaml } from "../support/registry.js";

const validate = new Ajv({ allowUnionTypes: true }).compile(jsonSchema());
const accepts = (text) => validate(parse(text));

test("the shipped schema is the one that the fields give (vitest -u writes it)", async () => {
  await expect(`${JSON.stringify(jsonSchema(), null, 2)}\n`).toMatchFileSnapshot(
    "../../registry.schema.json",
  );
});

test("an editor accepts the example, and every section", () => {
  expect(accepts(readFileSync("registry.example.yaml", "utf8"))).toBe(true);
  const text = registryYaml(
    { a: { $: { alias: "A", active: true }, x: { exp: 2745532800000, publickey: [KEY, KEY] } } },
    {
      ttl: 30,
      lease: "24h",
      previous_publickeys: [],
      nameservers: ["ns.example", { name: "n", addresses: ["::1"] }],
    },
    {
      version: 1,
      include: ["regions/*.yaml"],
      targets: {
        aws: { provider: "route53", zone_id: "Z1" },
        cf: { provider: "cloudflare", zone: "c", plan: "pro" },
      },
      secondaries: [{ address: "192.0.2.2:53", tsig_env: "XFR" }],
      safety: { max_removals: "30%" },
    },
  );
  expect(accepts(text)).toBe(true);
});

test.each(["misspelt-key", "email-as-name"])("an editor marks %s", (name) => {
  expect(accepts(readFileSync(`test/fixtures/inputs/${name}.yaml`, "utf8"))).toBe(false);
});

test("the shipped schema of included files takes regions and nothing else", async () => {
  const schema = includedJsonSchema();
  await expect(`${JSON.stringify(schema, null, 2)}\n`).toMatchFileSnapshot(
    "../../registry.included.schema.json",
  );
  const isValid = new Ajv({ allowUnionTypes: true }).compile(schema);
  const regions = { a: { capabilities: { x: { publickey: KEY, generation: 1 } } } };
  expect(
    [{ regions }, { regions, targets: {} }, { regions, include: [] }, {}].map((file) => isValid(file)),
  ).toEqual([true, false, false, false]);
});
