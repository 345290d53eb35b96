import { renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stringify } from "yaml";
import { NAME, newPublicKey, SIGNER } from "../support/registry.js";
import { TARGETS } from "./targets.js";

// The registry file as plain data, and how an operator edits and breaks it.

/** The entries that are edited. Nobody ever touches the two of the region "steady". */
export const EDITED = ["r1", "r1/a", "r1/b", "r2", "r2/a"];
export const IDS = [...EDITED, "steady", "steady/api"];
export const CAPABILITIES = IDS.filter((id) => id.includes("/"));
export const regionOf = (id) => id.split("/")[0];

export const KEYS = Array.from({ length: 8 }, () => newPublicKey("ed25519"));

/** With these, the file still says what is revoked. */
export const READABLE_FAULTS = ["missing key file", "misspelt active", "misspelt settings", "invalid ttl"];
export const UNREADABLE_FAULTS = ["syntax error", "missing file"];
/** This file is valid, so only the removal guard keeps its entries published. */
export const CUT_SHORT = "cut short";

export function firstFile({ lease, final }) {
  const entry = { listed: true, active: true, exp: Infinity, key: 0, generation: 0 };
  return { lease, final, fault: undefined, entries: Object.fromEntries(IDS.map((id) => [id, entry])) };
}

export const isValid = ({ fault }) => fault === undefined || fault === CUT_SHORT;

/** The entries that can be read in the file, as pairs of an id and its fields. */
export function readableEntries({ fault, entries }) {
  if (fault === CUT_SHORT || UNREADABLE_FAULTS.includes(fault)) return [];
  return Object.entries(entries).filter(([, { listed }]) => listed);
}

const raised = ({ generation }) => ({ generation: generation + 1 });

/** Each gives the fields that change. As with the commands, whatever brings a key in raises the generation. */
export const EDITS = {
  revoke: () => ({ active: false }),
  "expire now": (_, now) => ({ exp: now - 1000 }),
  "expire soon": (_, now) => ({ exp: now + 90_000 }),
  restore: (entry) => ({ listed: true, active: true, exp: Infinity, ...raised(entry) }),
  "replace key": (entry) => ({ key: (entry.key + 1) % KEYS.length, ...raised(entry) }),
  "delete lines": () => ({ listed: false }),
};

export function edited(file, id, edit, now) {
  const onlyForCapabilities = ["replace key", "delete lines"].includes(edit);
  if (onlyForCapabilities && !CAPABILITIES.includes(id)) return file;
  const entry = file.entries[id];
  return { ...file, entries: { ...file.entries, [id]: { ...entry, ...EDITS[edit](entry, now) } } };
}

function textOf(file) {
  const { fault, final, lease } = file;
  if (fault === "syntax error") return "regions: [";
  const regions = {};
  for (const [id, { active, exp, key, generation }] of readableEntries(file)) {
    const [region, capability] = id.split("/");
    const fields = {
      active,
      exp: exp === Infinity ? undefined : new Date(exp).toISOString(),
      generation: final ? generation : undefined,
      expiers: fault === "misspelt settings" ? "2057-01-01" : undefined,
    };
    if (capability) regions[region].capabilities[capability] = { ...fields, publickey: KEYS[key] };
    else regions[region] = { ...fields, capabilities: {} };
  }
  if (fault === "missing key file") regions.steady.capabilities.api = { publickey_file: "lost.pub" };
  if (fault === "misspelt active") regions.steady.capabilities.api = { publickey: KEYS[0], actve: false };
  return stringify({
    registry: {
      name: NAME,
      publickey: SIGNER.publicKey,
      ttl: fault === "invalid ttl" ? -1 : 60,
      lease: lease ? "1h" : undefined,
    },
    safety: { final_revocations: final },
    targets: TARGETS,
    regions,
  });
}

let modified = 0;

/** Replaces a file, or with no text deletes it. Each version has its own time, however quickly they follow. */
export function put(folder, name, text) {
  const [path, next] = [join(folder, name), join(folder, "next")];
  if (text === undefined) return rmSync(path, { force: true });
  writeFileSync(next, text);
  utimesSync(next, ++modified, modified);
  renameSync(next, path);
}

export function writeFile(folder, file) {
  put(folder, "registry.yaml", file.fault === "missing file" ? undefined : textOf(file));
}
