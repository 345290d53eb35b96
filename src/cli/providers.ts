import type { Access as CloudflareAccess } from "../../providers/cloudflare/api.js";
import { CLOUDFLARE_LIMITS } from "../../providers/cloudflare/limits.js";
import { RFC2136_LIMITS } from "../../providers/rfc2136/limits.js";
import { ROUTE53_LIMITS } from "../../providers/route53/limits.js";
import { parseTsigKey } from "../dns/tsig-key.js";
import { RegionError } from "../error.js";
import { fitsInHeader } from "../input/secret.js";
import type { Log } from "../log.js";
import type { Limits, Provider } from "../provider.js";
import type { Target } from "../registry/registry.js";
import { prepareAwsAccess, proxyFor, secretVariable } from "./environment.js";

/** The limits of a target's API. This loads no SDK, so that `validate` starts quickly. */
export function limitsOf(target: Target): Limits {
  switch (target.provider) {
    case "route53":
      return ROUTE53_LIMITS;
    case "cloudflare":
      return CLOUDFLARE_LIMITS[target.plan];
    case "rfc2136":
      return RFC2136_LIMITS;
  }
}

/** Loads the target's SDK, which takes up to a second, and makes no request. */
export async function openProvider(target: Target, registryName: string, log?: Log): Promise<Provider> {
  switch (target.provider) {
    case "route53": {
      const access = prepareAwsAccess();
      const { Route53 } = await import("../../providers/route53/provider.js");
      return new Route53(target, registryName, access, {}, log);
    }
    case "cloudflare": {
      const access = { ...cloudflareAccess(), baseURL: cloudflareEndpoint(), proxyFor };
      const { Cloudflare } = await import("../../providers/cloudflare/provider.js");
      return new Cloudflare(target, registryName, access, {}, log);
    }
    case "rfc2136": {
      const key = parseTsigKey(secretVariable(target.tsigEnv), target.tsigEnv);
      const { Rfc2136 } = await import("../../providers/rfc2136/provider.js");
      return new Rfc2136(target, registryName, key, {}, log);
    }
  }
}

function headerVariable(name: string): string | undefined {
  const value = secretVariable(name);
  if (value === undefined || fitsInHeader(value)) return value;
  throw new RegionError(
    "invalid_settings",
    `${name} holds a space, a line break or a quote; set it to the bare value`,
  );
}

/** The error of `fetch` for a URL that it cannot use would repeat the URL, password and all. */
function cloudflareEndpoint(): string | undefined {
  const text = secretVariable("CLOUDFLARE_BASE_URL");
  if (text === undefined) return undefined;
  const url = /^https?:/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.username && !url.password) return text;
  throw new RegionError(
    "invalid_settings",
    "CLOUDFLARE_BASE_URL must be an HTTP or HTTPS URL with no user name or password; correct it, or unset it",
  );
}

function cloudflareAccess(): CloudflareAccess {
  const apiToken = headerVariable("CLOUDFLARE_API_TOKEN");
  if (apiToken) return { apiToken };
  const apiKey = headerVariable("CLOUDFLARE_API_KEY");
  const apiEmail = secretVariable("CLOUDFLARE_EMAIL");
  if (apiKey && apiEmail) return { apiKey, apiEmail };
  throw new RegionError(
    "invalid_settings",
    "CLOUDFLARE_API_TOKEN is not set; set it to an API token with the DNS permission for the zone",
  );
}
