import { type AllowList, allows, notAllowed } from "../client/allow.js";
import { getOrCreate } from "../client/memo.js";
import { type Caller, checkAudience } from "../client/verify.js";
import { RegionError } from "../error.js";
import { loosely, readingsOf } from "./path.js";

export interface Rule extends AllowList {
  readonly host: string;
  readonly path: string;
  /** Whether a token must be addressed to the host. */
  readonly audience: boolean;
}

/** The rules for one path of a host. There are several only if they mean different registries. */
interface Area {
  readonly path: string;
  readonly loose: string;
  readonly rules: Rule[];
}

function covers(prefix: string, path: string): boolean {
  return path.startsWith(prefix) && (prefix.endsWith("/") || (path[prefix.length] ?? "/") === "/");
}

const refusal = (cause: string): RegionError => new RegionError("not_allowed", cause);

export class Rules {
  /** By host, the longest path first. */
  readonly #areas = new Map<string, Area[]>();

  constructor(rules: readonly Rule[]) {
    for (const rule of rules.toSorted((a, b) => b.path.length - a.path.length)) {
      const areas = getOrCreate(this.#areas, rule.host, (): Area[] => []);
      const area = areas.find(({ path }) => path === rule.path);
      if (area) area.rules.push(rule);
      else areas.push({ path: rule.path, loose: loosely(rule.path), rules: [rule] });
    }
  }

  /** Throws unless a caller, whose token or cookie was made for `audience`, may have this path. */
  check(host: string, path: string, caller: Caller, audience: unknown): void {
    const areas = this.#areasOf(host);
    const readings = readingsOf(path);
    if (readings.length === 0) throw refusal("the path is missing, malformed, too long or too ambiguous");
    for (const reading of readings) {
      const loose = loosely(reading);
      const strictArea = areas.find((area) => covers(area.path, reading));
      const looseArea = areas.find((area) => loose.startsWith(area.loose));
      for (const area of strictArea === looseArea ? [strictArea] : [strictArea, looseArea]) {
        if (!area) throw refusal("no rule covers the path");
        const allowing = area.rules.filter((rule) => allows(rule, caller));
        if (allowing.length === 0) throw notAllowed(caller);
        if (allowing.every((rule) => rule.audience)) checkAudience(audience, host);
      }
    }
  }

  /** Throws unless a caller may have some path of the host. */
  checkHost(host: string, caller: Caller): void {
    if (!this.#areasOf(host).some(({ rules }) => rules.some((rule) => allows(rule, caller)))) {
      throw notAllowed(caller);
    }
  }

  #areasOf(host: string): Area[] {
    const areas = this.#areas.get(host);
    if (areas) return areas;
    throw refusal(host ? "no rule names the host" : "the proxy sent no usable X-Forwarded-Host");
  }
}
