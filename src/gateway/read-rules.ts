import { METHODS } from "node:http";
import { parsePattern } from "../client/allow.js";
import { getOrCreate } from "../client/memo.js";
import { parseRegistryUrl } from "../client/registry-url.js";
import { quoted, throwInvalidValue } from "../error.js";
import { flag, listOf, scalar } from "../yaml/fields.js";
import { child, type Source } from "../yaml/source.js";
import type { Located } from "../yaml/value.js";
import { parseRuleHost } from "./host.js";
import { foldPath, parseRulePath } from "./path.js";
import type { Rule } from "./rules.js";

function parseMethod(typed: string): string {
  const method = typed.toUpperCase();
  if (METHODS.includes(method)) return method;
  return throwInvalidValue(`${quoted(typed)} is not an HTTP method; write a list such as [GET, HEAD]`);
}

const RULE_FIELDS = {
  host: scalar(parseRuleHost),
  path: scalar(parseRulePath),
  methods: listOf(scalar(parseMethod)),
  public: flag,
  allow: listOf(scalar(parsePattern)),
  registry: scalar(parseRegistryUrl),
  audience: flag,
  allow_preflight: flag,
};

export const hasInvalidField = (fields: object): boolean => Object.values(fields).includes(undefined);

function readRule(source: Source, node: Located, registries: ReadonlyMap<string, unknown>): Rule | undefined {
  const fields = source.fields(node, "a rule", RULE_FIELDS);
  const { host, path = "/", methods, allow = [], registry, audience = false } = fields;
  const { public: isPublic = false, allow_preflight: allowPreflight = false } = fields;
  const reportAt = (name: string, message: string): void =>
    source.report(child(node, name)?.offset ?? node.offset, message);

  source.require(node, "this rule", "host", "api.example.com");
  if (isPublic) {
    for (const name of (["allow", "registry", "audience"] as const).filter((each) => fields[each])) {
      reportAt(
        name,
        `a public rule lets everyone in, so ${name} would mean nothing; remove it, or remove public`,
      );
    }
  } else source.require(node, "this rule", "allow", "[prod/api]");
  if (methods?.length === 0)
    reportAt("methods", "methods is empty; list some, or remove it to cover them all");
  if (registry !== undefined && !registries.has(registry)) {
    reportAt("registry", `${quoted(registry)} is not in acceptable_registries; add it there`);
  }
  if (!host || hasInvalidField(fields)) return undefined;
  return { host, path, methods, isPublic, allow, registry, audience, allowPreflight };
}

/** Says why two rules, whose paths differ at most in letter case or a final slash, cannot both stand. */
function conflictOf(first: Rule, second: Rule): string | undefined {
  const same = "is for the same host and path";
  if (first.path !== second.path) return `${same}, but spells the path differently; spell both alike`;
  if (first.registry !== second.registry && !first.isPublic && !second.isPublic) return undefined;
  if (!first.methods && !second.methods) return `${same}; join the two`;
  const shared = (first.methods ?? METHODS).filter((method) => second.methods?.includes(method) ?? true);
  if (shared.length === 0) return undefined;
  return `${same}, and also covers ${shared.join(", ")}; give each of the two its own methods`;
}

interface ReadRule {
  readonly rule: Rule;
  readonly line: number;
}

export function readRules(source: Source, registries: ReadonlyMap<string, unknown>): Rule[] {
  const byPath = new Map<string, ReadRule[]>();
  source.require(source.root, "the file", "rules", "[]");
  for (const node of source.list(child(source.root, "rules"))) {
    const rule = readRule(source, node, registries);
    if (!rule) continue;
    const others = getOrCreate(byPath, rule.host + foldPath(rule.path), (): ReadRule[] => []);
    const other = others.find((each) => conflictOf(each.rule, rule));
    if (other) source.report(node.offset, `the rule on line ${other.line} ${conflictOf(other.rule, rule)}`);
    else others.push({ rule, line: source.lineOf(node.offset) });
  }
  return [...byPath.values()].flat().map(({ rule }) => rule);
}
