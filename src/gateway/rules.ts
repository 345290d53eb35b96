import { domainToASCII } from "node:url";
import { type AllowList, allows, notAllowed } from "../client/allow.js";
import { getOrCreate } from "../client/memo.js";
import { type Caller, checkAudience } from "../client/verify.js";
import { RegionError } from "../error.js";
import { foldPath, interpretationsOf } from "./path.js";

/** How many characters of interpretations are examined for a caller who has proved nothing yet. */
const MAX_ANONYMOUS_WORK = 32 * 2 ** 10;

export interface Rule extends AllowList {
  readonly host: string;
  readonly path: string;
  /** Whether a token must be addressed to the host. */
  readonly audience: boolean;
  /** Whether a CORS preflight may pass without credentials. */
  readonly allowPreflight: boolean;
}

/** The rules for one path of a host. There are several only if they name different registries. */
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

function allowsSomewhere(ofHost: readonly PathRules[], caller: Caller): boolean {
  return ofHost.some(({ rules }) => rules.some((rule) => allows(rule, caller)));
}

/** Rules hold hosts in Punycode, but a service may address its token to the Unicode spelling. */
function inPunycode(audience: unknown): unknown {
  const isUnicodeName = typeof audience === "string" && /\P{ASCII}/u.test(audience);
  return (isUnicodeName && !/[/\\?#]/.test(audience) && domainToASCII(audience)) || audience;
}

const forbidden = (reason: string): RegionError => new RegionError("not_allowed", reason);

/** Says who may have which paths of which hosts. What no rule covers is refused. */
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

  /** Throws unless a caller, whose token or cookie was made for `audience`, may have this path. */
  check(host: string, path: string, caller: Caller, audience: unknown): void {
    const matches = matchesOf(this.#rulesOf(host), interpretationsOf(path));
    if (matches.length === 0) throw forbidden("the path is missing, malformed, too long or too ambiguous");
    for (const match of matches) {
      if (!match) throw forbidden("no rule covers the path");
      const allowing = match.rules.filter((rule) => allows(rule, caller));
      if (allowing.length === 0) throw notAllowed(caller);
      if (allowing.every((rule) => rule.audience)) checkAudience(inPunycode(audience), host);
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
  allowsPath(host: string, path: string, caller: Caller): boolean {
    return this.#everyMatchHas(host, path, (rule) => allows(rule, caller));
  }

  allowsPreflight(host: string, path: string): boolean {
    return this.#everyMatchHas(host, path, (rule) => rule.allowPreflight);
  }

  /** This runs before any signature is checked, so it gives up early on a path that is both long and ambiguous. */
  #everyMatchHas(host: string, path: string, test: (rule: Rule) => boolean): boolean {
    const ofHost = this.#byHost.get(host) ?? [];
    if (!ofHost.some(({ rules }) => rules.some(test))) return false;
    const matches = matchesOf(ofHost, interpretationsOf(path, MAX_ANONYMOUS_WORK));
    return matches.length > 0 && matches.every((match) => match?.rules.some(test));
  }

  #rulesOf(host: string): PathRules[] {
    const ofHost = this.#byHost.get(host);
    if (ofHost) return ofHost;
    throw forbidden(host ? "no rule names the host" : "the proxy sent no usable X-Forwarded-Host");
  }
}
