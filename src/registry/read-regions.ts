import { causeOf, quoted } from "../error.js";
import { child, type Source } from "../input/source.js";
import type { Located } from "../input/yaml-value.js";
import type { PublicKey } from "../records/keys.js";
import { capabilityName, isLabel, MAX_NAME_LENGTH, wildcardName } from "../records/names.js";
import type { Context } from "./load.js";
import { type Capability, type Lifetime, type Region, stateOf } from "./registry.js";
import { CAPABILITY_KEYS, LIFETIME, REGION } from "./shapes.js";

export const MAX_ENTRIES = 150_000;
const MAX_KEYS = 8;
const KEY_FIELDS = Object.keys(CAPABILITY_KEYS);

/** Checks the keys of a mapping as DNS labels. `fullName` gives the longest name that each leads to. */
function checkNames(
  source: Source,
  pairs: ReadonlyMap<string, Located>,
  fullName: (label: string) => string,
): void {
  const seen = new Map<string, Located>();
  for (const [label, node] of pairs) {
    const twin = seen.get(label.toLowerCase());
    const at = node.keyOffset;
    if (!isLabel(label)) {
      const privacy = /@/.test(label)
        ? ". A registry is public, so put no personal data in it: use an opaque name"
        : "";
      source.report(
        at,
        `${quoted(label)} is not a valid name; use 1 to 63 letters, digits, "_" or "-"${privacy}`,
      );
    } else if (twin) {
      const lines = `line ${source.lineOf(at)} and line ${source.lineOf(twin.keyOffset)}`;
      source.report(at, `the names on ${lines} differ only by case, so DNS sees one name; rename "${label}"`);
    } else if (fullName(label).length > MAX_NAME_LENGTH) {
      source.report(at, `"${label}" makes a DNS name of over ${MAX_NAME_LENGTH} characters; shorten it`);
    }
    seen.set(label.toLowerCase(), node);
  }
}

function readKeys({ source, keys, warn }: Context, node: Located, name: string): PublicKey[] {
  const sources = keys.either(node);
  const field = child(node, "publickey") ?? child(node, "publickey_file");
  const items = source.list(field);
  for (const { value, offset } of items) {
    if (typeof value !== "string") {
      source.report(offset, "a key must be text: PEM for publickey, a path for publickey_file");
    }
  }
  if (items.length === 0) {
    source.report(
      node.keyOffset,
      `${quoted(name)} has no key; give publickey or publickey_file, or set active: false`,
    );
  }
  if (sources.length > MAX_KEYS) {
    source.report(node.keyOffset, `${quoted(name)} has more than the limit of ${MAX_KEYS} keys`);
  }
  return sources.slice(0, MAX_KEYS).flatMap(({ offset, read }) => {
    const key = source.attempt(offset, read);
    if (key?.type === "ed25519") warn(field, "region-system 1.0 clients refuse Ed25519 keys");
    return key ?? [];
  });
}

/** Nothing about its keys may stand in the way of a revocation. They are read only to be shown. */
function readRevokedKeys({ keys, warn }: Context, node: Located): PublicKey[] {
  const sources = KEY_FIELDS.flatMap((name) => keys.sources(node, name));
  return sources.slice(0, MAX_KEYS).flatMap(({ read }) => {
    try {
      return read();
    } catch (error) {
      if (causeOf(error).includes("private key")) warn(node, causeOf(error));
      return [];
    }
  });
}

function readCapability(context: Context, name: string, node: Located, region: Lifetime): Capability {
  const fields = context.source.fields(node, "a capability", LIFETIME, KEY_FIELDS);
  const { active = true, exp, created, updated, generation } = fields;
  const lifetime = { active, exp, created, updated, ...(generation ? { generation } : {}) };
  const state = stateOf(context.now, region, lifetime);
  const keys = state === "active" ? readKeys(context, node, name) : readRevokedKeys(context, node);
  const listed = KEY_FIELDS.flatMap((field) => context.source.list(child(node, field)));
  const isWhole = keys.length > 0 && keys.length === listed.length;
  if (isWhole) context.wholeKeys.set(node, keys);
  return { name, ...lifetime, keys: isWhole || state === "revoked" ? keys : [] };
}

/** Reads the `regions:` section. */
export function readRegions(context: Context, section: Located | undefined, registry: string): Region[] {
  const { source } = context;
  const regions = source.mapping(section, "regions");
  const capabilitiesOf = (region: Located) => source.mapping(child(region, "capabilities"), "capabilities");

  const entries = [...regions.values()].reduce((sum, region) => sum + 1 + capabilitiesOf(region).size, 0);
  if (section && entries > MAX_ENTRIES) {
    source.report(
      section.keyOffset,
      `there are ${entries} entries, and the limit is ${MAX_ENTRIES}; split the registry`,
    );
    return [];
  }

  checkNames(source, regions, (id) => wildcardName(registry, id));
  return [...regions].map(([id, node]) => {
    const {
      alias,
      active = true,
      exp,
      created,
      updated,
      generation,
    } = source.fields(node, "a region", REGION, ["capabilities"]);
    const lifetime = { active, exp, created, updated, ...(generation ? { generation } : {}) };
    const pairs = capabilitiesOf(node);
    checkNames(source, pairs, (name) => capabilityName(registry, id, name));
    const capabilities = [...pairs].map(([name, capability]) =>
      readCapability(context, name, capability, lifetime),
    );
    return { id, alias: alias || undefined, ...lifetime, capabilities };
  });
}
