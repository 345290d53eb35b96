import { quoted } from "../error.js";
import { child, type Source, suggest } from "../yaml/source.js";
import { isList, isMapping, type Located, withDuplicates } from "../yaml/value.js";
import type { Context } from "./context.js";
import { readSettings } from "./read-settings.js";
import { readSecondaries, readTargets } from "./read-targets.js";
import type { RegistrySettings } from "./registry.js";
import { FILE, LIFETIME, SAFETY, SETTINGS } from "./shapes.js";
import { agreedValue, valuesOf } from "./stated.js";
import { statedSecondaries, statedTargets } from "./stated-targets.js";

const SECTIONS = ["registry", "include", "regions", "targets", "secondaries", "safety"];

const isAllowedInIncludedFile = (section: string): boolean =>
  section === "regions" || section.startsWith("x-");

/** Reads all sections of the main file at `path` but `regions` and `include`. */
export function readMainSections(context: Context, source: Source, path: string): RegistrySettings {
  const { root } = source;
  const sections = [...source.mapping(root, "the file").keys()];
  const extensions = sections.filter((key) => key.startsWith("x-"));
  source.fields(root, "the file", FILE, [...SECTIONS, ...extensions]);
  if (child(root, "regions") && sections.every(isAllowedInIncludedFile)) {
    source.report(
      root.keyOffset,
      'the file has no registry; if it is an included file, name the main file instead, and otherwise add "registry: { name: registry.example.com }"',
    );
  } else source.require(root, "the file", "registry", "{ name: registry.example.com }");
  const settings = readSettings(context, source, path);
  const safety = source.fields(child(root, "safety"), "safety", SAFETY);
  return {
    ...settings,
    targets: readTargets(source, child(root, "targets"), settings.name),
    secondaries: readSecondaries(source, child(root, "secondaries")),
    maxRemovals: safety.max_removals ?? 0.3,
    ...(safety.final_revocations && { finalRevocations: true }),
  };
}

/** What a main file with faults still says of its settings. Undefined unless it plainly names its registry. */
export function statedSettings(source: Source, settings: RegistrySettings): RegistrySettings | undefined {
  const roots = withDuplicates(source.root);
  const given = (key: string) => valuesOf(valuesOf(roots, "registry"), key);
  const name = agreedValue(given("name"), SETTINGS.name);
  if (name === undefined) return undefined;
  const lease = agreedValue(given("lease"), SETTINGS.lease);
  return {
    ...settings,
    name,
    lease,
    targets: statedTargets(roots, name),
    secondaries: statedSecondaries(roots),
  };
}

/** An included file holds only `regions`, so that the team which owns it cannot change anything else. */
export function checkIncludedSections(source: Source): void {
  const { root } = source;
  let hasUnknownKey = false;
  for (const [name, { keyOffset }] of source.mapping(root, "the file")) {
    if (isAllowedInIncludedFile(name)) continue;
    hasUnknownKey = true;
    if (name === "include") {
      source.report(keyOffset, "includes do not nest; list these files in the main file");
    } else if (SECTIONS.includes(name) || Object.hasOwn(FILE, name)) {
      source.report(keyOffset, `an included file holds only regions; move ${quoted(name)} to the main file`);
    } else {
      source.report(
        keyOffset,
        `unknown key ${quoted(name)} in an included file; ${suggest(name, ["regions"])}`,
      );
    }
  }
  if (!hasUnknownKey) source.require(root, "an included file", "regions", "{}");
}

/** Whether an included file has a section that may be `regions` misspelt, or a part of it that lost its indentation. */
export function hasStraySection({ value }: Located): boolean {
  return [...(isMapping(value) ? value : [])].some(
    ([name, section]) =>
      !isAllowedInIncludedFile(name) &&
      !SECTIONS.includes(name) &&
      (Object.hasOwn(LIFETIME, name) || isMapping(section.value) || isList(section.value)),
  );
}
