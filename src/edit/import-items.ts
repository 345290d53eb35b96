import { isDeepStrictEqual } from "node:util";
import type { z } from "zod";
import { causeOf, quoted, RegionError, throwInvalidValue } from "../error.js";
import { isObject } from "../records/claims.js";
import { decodeJws } from "../records/jws.js";
import { entryId, isLabel } from "../records/names.js";
import type { DocumentItems, ParsedDocument } from "../records/parse-document.js";
import { parsePublicKey } from "../records/parse-key.js";
import { MAX_ENTRIES } from "../registry/read-regions.js";
import type { Lifetime } from "../registry/registry.js";
import { CAPABILITY, LIFETIME, REGION } from "../registry/shapes.js";
import { likelyMeant } from "../yaml/source.js";

const MAX_PROBLEMS = 20;
const COMMON = ["active", "exp", "created", "updated", "until", "generation", "iss", "jwt"];
const KNOWN = {
  regions: ["id", "alias", ...COMMON],
  capabilities: ["region_id", "capability", "publickey", "publickeys", ...COMMON],
};

/** An item of a registry document, checked. */
export interface Item extends Lifetime {
  readonly id: string;
  readonly alias: string | undefined;
  readonly owner: string | undefined;
  readonly pems: readonly string[];
  readonly until: number | undefined;
  /** Whether it carries `iss`, as all that we publish does. */
  readonly hasIssuer: boolean;
  readonly jwt: string | undefined;
}

/** Verifiers trust the `jwt`, and people edit the fields beside it, so the two must agree. */
function claimsOf(typed: unknown): Record<string, unknown> {
  const item = typeof typed === "string" ? { jwt: typed } : typed;
  if (!isObject(item)) return throwInvalidValue("an item must be an object or a signed entry");
  if (item.jwt === undefined) return item;
  const payload =
    decodeJws(String(item.jwt).trim())?.payload ?? throwInvalidValue("jwt is not a signed entry");
  const differing = Object.keys(item).find(
    (name) => name !== "jwt" && !isDeepStrictEqual(item[name], payload[name]),
  );
  if (differing) {
    throwInvalidValue(
      `${quoted(differing)} differs from what the jwt says; to import it as typed, remove the jwt`,
    );
  }
  return { ...payload, jwt: item.jwt };
}

function readItem(typed: unknown, list: keyof DocumentItems): Item {
  const claims = claimsOf(typed);
  const absent = KNOWN[list].filter((name) => !(name in claims));
  for (const name of Object.keys(claims).filter((each) => !KNOWN[list].includes(each))) {
    // Other claims are passed over, but a misspelt "active" or "exp" would let a key in.
    const meant = likelyMeant(name.trim(), absent);
    if (meant === "active" || meant === "exp") {
      throwInvalidValue(`unknown field ${quoted(name)}; did you mean "${meant}"?`);
    }
  }

  function field<T>(name: string, schema: z.ZodType<T, string>): T | undefined {
    const value = claims[name];
    if (value === undefined || (value === null && name !== "active" && name !== "exp")) return undefined;
    const { data, error } = schema.safeParse(typeof value === "object" ? value : String(value));
    return error ? throwInvalidValue(`${name} ${error.issues[0]?.message}`) : data;
  }

  function label(name: string): string {
    const value = claims[name];
    const text = typeof value === "string" ? value.trim() : value;
    return isLabel(text)
      ? text
      : throwInvalidValue(`${name} must be text of 1 to 63 letters, digits, "_" or "-"`);
  }

  const active = field("active", LIFETIME.active) ?? true;
  const keys = list === "regions" ? [] : [claims.publickey ?? [], claims.publickeys ?? []].flat();
  if (list === "capabilities" && active && keys.length === 0) throwInvalidValue("publickey is missing");
  return {
    id: list === "regions" ? label("id") : entryId(label("region_id"), label("capability")),
    alias: list === "regions" ? field("alias", REGION.alias) || undefined : undefined,
    owner:
      list === "capabilities" && typeof claims.owner === "string"
        ? field("owner", CAPABILITY.owner)
        : undefined,
    active,
    exp: field("exp", LIFETIME.exp),
    until: field("until", LIFETIME.exp),
    created: field("created", LIFETIME.created),
    updated: field("updated", LIFETIME.updated),
    generation: field("generation", LIFETIME.generation),
    pems: keys.map((key) => parsePublicKey(String(key), "publickey").pem),
    hasIssuer: "iss" in claims,
    jwt: typeof claims.jwt === "string" ? claims.jwt.trim() : undefined,
  };
}

/** The regions, then the capabilities. Throws one `invalid_file` error that names the place of each problem. */
export function readItems(document: ParsedDocument): Item[] {
  if (document.regions.length + document.capabilities.length > MAX_ENTRIES) {
    throw new RegionError("invalid_file", `the document has more than the limit of ${MAX_ENTRIES} entries`);
  }
  const items = new Map<string, Item>();
  const problems: string[] = [];
  for (const list of ["regions", "capabilities"] as const) {
    for (const [index, typed] of document[list].entries()) {
      if (problems.length === MAX_PROBLEMS) break;
      try {
        const item = readItem(typed, list);
        if (items.has(item.id.toLowerCase())) {
          throwInvalidValue(`${quoted(item.id)} is listed twice; keep one`);
        }
        items.set(item.id.toLowerCase(), item);
      } catch (error) {
        problems.push(`${document.locate(list, index)}: ${causeOf(error)}`);
      }
    }
  }
  if (problems.length > 0) throw new RegionError("invalid_file", problems.join("\n"));
  return [...items.values()];
}
