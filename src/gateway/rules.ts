import { domainToASCII } from "node:url";
import { type AllowList, allows, notAllowed } from "../client/allow.js";
import { getOrCreate } from "../client/memo.js";
import { type Caller, checkAudience } from "../client/verify.js";
import { quoted, RegionError } from "../error.js";
import type { Target } from "./context.js";
import { foldPath, interpretationsOf } from "./path.js";

/** How many characters of interpretations are examined for a caller who has proved nothing yet. */
const MAX_ANONYMOUS_WORK = 32 * 2 ** 10;

export interface Rule extends AllowList {
  readonly host: string;
  readonly path: string;
  /** The methods that the rule covers, or undefined for all. */
  readonly methods: readonly string[] | undefined;
  /** Whether everyone may pass, with no identity. */
  readonly isPublic: boolean;
  /** Whether a token must be addressed to the host. */
  readonly audience: boolean;
  /** Whether a CORS preflight may pass without credentials. */
  readonly allowPreflight: boolean;
}

/** The rules for one path of a host. There are several only if they name different registries or methods. */
interface PathRules {
  readonly path: string;
  readonly foldedPath: string;
  readonly rules: Rule[];
}

function covers(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (prefix.endsWith("/") || (path[prefix.length] ?? "/") === "/");
}

/** Finds the longest match for each interpretation of a path, both as it is spelt and with its case folded. */
function matchesOf(
  candidates: readonly PathRules[],
  interpretations: readonly string[],
): Array<PathRules | undefined> {
  const matches = new Set<PathRules | undefined>();
  for (const interpretation of interpretations) {
    const folded = foldPath(interpretation);
    matches.add(candidates.find((each) => covers(each.path, interpretation)));
    matches.add(candidates.find((each) => folded.startsWith(each.foldedPath)));
  }
  return [...matches];
}

const rulesFor = (method: string, { rules }: PathRules): Rule[] =>
  rules.filter(({ methods }) => methods?.includes(method) ?? true);

/** Were a request with another path in a header public, anyone could reach every path of the service. */
const opens = ({ isPublic }: Rule, { overridesPath }: Target): boolean => isPublic && !overridesPath;

function allowsSomewhere(ofHost: readonly PathRules[], caller: Caller): boolean {
  return ofHost.some(({ rules }) => rules.some((rule) => allows(rule, caller)));
}

/** Rules hold hosts in Punycode, but a service may address its token to the Unicode spelling. */
function inPunycode(audience: unknown): unknown {
  const isUnicodeName = typeof audience === "string" && /\P{ASCII}/u.test(audience);
  return (isUnicodeName && !/[/\\?#]/.test(audience) && domainToASCII(audience)) || audience;
}

const forbidden = (reason: string): RegionError => new RegionError("not_allowed", reason);

const unlistedMethod = (method: string): RegionError =>
  forbidden(
    method
      ? `no rule for the path lists the method ${quoted(method)}`
      : "the proxy sent no X-Forwarded-Method",
  );

/**
 * Says who may have which paths of which hosts. What no rule covers is refused.
 *
 * The gateway cannot know how the service will read a request, so it must be allowed under every
 * interpretation of its path, with each of its methods. The longest matching path decides each pair
 * alone: if none of its rules lists the method, a shorter path does not step in.
 */
export class Rules {
  /** Each host's list has the longest path first. */
  readonly #byHost = new Map<string, PathRules[]>();

  constructor(rules: readonly Rule[]) {
    for (const rule of rules.toSorted((a, b) => b.path.length - a.path.length)) {
      const ofHost = getOrCreate(this.#byHost, rule.host, (): PathRules[] => []);
      const samePath = ofHost.find(({ path }) => path === rule.path);
      if (samePath) samePath.rules.push(rule);
      else ofHost.push({ path: rule.path, foldedPath: foldPath(rule.path), rules: [rule] });
    }
  }

  /** Throws unless a caller, whose token or cookie was made for `audience`, may have the target. */
  check(target: Target, caller: Caller, audience: unknown): void {
    const { host, path, methods } = target;
    const matches = matchesOf(this.#rulesOf(host), interpretationsOf(path));
    if (matches.length === 0) throw forbidden("the path is missing, malformed, too long or too ambiguous");
    for (const match of matches) {
      if (!match) throw forbidden("no rule covers the path");
      for (const method of methods) {
        const rules = rulesFor(method, match);
        if (rules.length === 0) throw unlistedMethod(method);
        const allowing = rules.filter((rule) => opens(rule, target) || allows(rule, caller));
        if (allowing.length === 0) throw notAllowed(caller);
        if (allowing.every((rule) => rule.audience)) checkAudience(inPunycode(audience), host);
      }
    }
  }

  /** Throws unless a caller may have some path of the host. */
  checkHost(host: string, caller: Caller): void {
    if (!allowsSomewhere(this.#rulesOf(host), caller)) throw notAllowed(caller);
  }

  allowsHost(host: string, caller: Caller): boolean {
    return allowsSomewhere(this.#byHost.get(host) ?? [], caller);
  }

  /** A hint for choosing between registries. Access is decided by {@link check}. */
  allowsTarget(target: Target, caller: Caller): boolean {
    return this.#everyMatchHas(target, (rule) => opens(rule, target) || allows(rule, caller));
  }

  isPublic(target: Target): boolean {
    return this.#everyMatchHas(target, (rule) => opens(rule, target));
  }

  /** The target has the method that the preflight asks about. */
  allowsPreflight(target: Target): boolean {
    return this.#everyMatchHas(target, (rule) => (rule.isPublic ? opens(rule, target) : rule.allowPreflight));
  }

  /** This runs before any signature is checked, so it gives up early on a path that is both long and ambiguous. */
  #everyMatchHas({ host, path, methods }: Target, test: (rule: Rule) => boolean): boolean {
    const ofHost = this.#byHost.get(host) ?? [];
    if (!ofHost.some(({ rules }) => rules.some(test))) return false;
    const matches = matchesOf(ofHost, interpretationsOf(path, MAX_ANONYMOUS_WORK));
    return (
      matches.length > 0 &&
      matches.every((match) => match && methods.every((method) => rulesFor(method, match).some(test)))
    );
  }

  #rulesOf(host: string): PathRules[] {
    const ofHost = this.#byHost.get(host);
    if (ofHost) return ofHost;
    throw forbidden(host ? "no rule names the host" : "the proxy sent no usable X-Forwarded-Host");
  }
}
