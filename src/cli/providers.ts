import type { Access as CloudflareAccess } from "../../providers/cloudflare/api.js";
import { CLOUDFLARE_LIMITS } from "../../providers/cloudflare/limits.js";
import { RFC2136_LIMITS } from "../../providers/rfc2136/limits.js";
import { ROUTE53_LIMITS } from "../../providers/route53/limits.js";
import { parseTsigKey } from "../dns/wire/tsig-key.js";
import { RegionError } from "../error.js";
import type { Log } from "../log.js";
import type { Limits, Provider } from "../reconcile/provider.js";
import type { Target } from "../registry/registry.js";

/** Loads no SDK. */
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
      // The SDK's notice about later versions of Node would land among the JSON lines on stderr.
      process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
      // Route 53 is global, yet the SDK wants a region: it picks the partition, and the STS endpoint.
      const region = setting("AWS_REGION") ?? setting("AWS_DEFAULT_REGION") ?? "us-east-1";
      const { Route53 } = await import("../../providers/route53/provider.js");
      return new Route53(target, registryName, { region }, {}, log);
    }
    case "cloudflare": {
      const access = cloudflareAccess();
      const { Cloudflare } = await import("../../providers/cloudflare/provider.js");
      return new Cloudflare(target, registryName, access, {}, log);
    }
    case "rfc2136": {
      const key = parseTsigKey(process.env[target.tsigEnv], target.tsigEnv);
      const { Rfc2136 } = await import("../../providers/rfc2136/provider.js");
      return new Rfc2136(target, registryName, key, {}, log);
    }
  }
}

/** A CI system gives a secret that is not set as empty text, and one that was pasted with a line end. */
function setting(name: string): string | undefined {
  return process.env[name]?.trim() || undefined;
}

/** A value that cannot go in a header would be repeated in the error that says so. */
function headerSetting(name: string): string | undefined {
  const value = setting(name);
  if (value === undefined || /^[!#-&(-~]+$/.test(value)) return value;
  throw new RegionError(
    "invalid_settings",
    `${name} holds a space, a quote or the like; set it to the bare value`,
  );
}

function cloudflareAccess(): CloudflareAccess {
  const apiToken = headerSetting("CLOUDFLARE_API_TOKEN");
  if (apiToken) return { apiToken };
  const apiKey = headerSetting("CLOUDFLARE_API_KEY");
  const apiEmail = setting("CLOUDFLARE_EMAIL");
  if (apiKey && apiEmail) return { apiKey, apiEmail };
  throw new RegionError(
    "invalid_settings",
    "CLOUDFLARE_API_TOKEN is not set; set it to an API token with the DNS permission for the zone",
  );
}
