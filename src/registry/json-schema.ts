import { z } from "zod";
import type { Shape } from "../yaml/source.js";
import {
  CAPABILITY,
  CAPABILITY_KEYS,
  FILE,
  INCLUDE_ITEM,
  NAMESERVER,
  REGION,
  SAFETY,
  SECONDARY,
  SETTINGS,
  TARGETS,
} from "./shapes.js";

type JsonSchema = Record<string, unknown>;

const orList = (item: JsonSchema): JsonSchema => ({
  anyOf: [item, { type: ["array", "null"], items: item }],
});

function field(schema: z.ZodType): JsonSchema {
  const { $schema: _, ...json } = z.toJSONSchema(schema, { io: "input" });
  return json.type === "array" ? { description: json.description, ...orList({ type: "string" }) } : json;
}

function mapping(shape: Shape, nested: JsonSchema = {}, required: string[] = []): JsonSchema {
  const fields = Object.entries(shape).map(([name, schema]) => [name, field(schema)]);
  return {
    type: required.length > 0 ? "object" : ["object", "null"],
    properties: { ...Object.fromEntries(fields), ...nested },
    ...(required.length > 0 && { required }),
    additionalProperties: false,
  };
}

function named(value: JsonSchema): JsonSchema {
  return {
    type: ["object", "null"],
    propertyNames: { pattern: "^[A-Za-z0-9_-]{1,63}$" },
    additionalProperties: value,
  };
}

const regions = (): JsonSchema =>
  named(mapping(REGION, { capabilities: named(mapping({ ...CAPABILITY, ...CAPABILITY_KEYS })) }));

function fileSchema(title: string, content: JsonSchema): JsonSchema {
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title,
    ...content,
    patternProperties: { "^x-": { description: "Ignored: a place for YAML anchors." } },
  };
}

/** The JSON Schema of a file that the registry file includes. */
export function includedJsonSchema(): JsonSchema {
  return fileSchema("region-registry included file", mapping({}, { regions: regions() }, ["regions"]));
}

/** The JSON Schema of the registry file, for editors. `validate` checks more than a schema can say. */
export function jsonSchema(): JsonSchema {
  const nameserver = { anyOf: [{ type: "string" }, mapping(NAMESERVER, {}, ["name"])] };
  const includeItem = { anyOf: [{ type: "string" }, mapping(INCLUDE_ITEM, {}, ["path"])] };
  const targets = Object.entries(TARGETS).map(([provider, shape]) =>
    mapping(shape, { provider: { const: provider } }, ["provider"]),
  );
  const sections = {
    registry: mapping(SETTINGS, { nameservers: orList(nameserver) }, ["name"]),
    include: {
      description: "Files that hold more regions: paths or globs, from this file's folder.",
      anyOf: [includeItem, { type: "array", items: includeItem }],
    },
    regions: regions(),
    targets: named({ oneOf: targets }),
    secondaries: orList(mapping(SECONDARY, {}, ["address"])),
    safety: mapping(SAFETY),
  };
  return fileSchema("region-registry file", mapping(FILE, sections, ["registry"]));
}
