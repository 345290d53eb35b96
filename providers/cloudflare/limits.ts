import type { Limits } from "../../src/provider.js";

export type CloudflarePlan = "free" | "pro" | "business" | "enterprise";

const FREE: Limits = {
  unit: "record",
  minTtl: 60,
  maxTtl: 86_400,
  batchRecords: 200,
  recordCharacters: 4080,
  setCharacters: 8192,
  quota: {
    usual: 200,
    remedy: "move the zone to a paid Cloudflare plan, and set the target's plan to match",
  },
  wildcards: true,
};

const PAID: Limits = {
  ...FREE,
  batchRecords: 3500,
  quota: { usual: 3500, remedy: "move the zone to Cloudflare's Enterprise plan, and set plan: enterprise" },
};

const ENTERPRISE: Limits = {
  ...PAID,
  minTtl: 30,
  quota: { usual: 1_000_000, remedy: "ask Cloudflare to raise the account's record quota" },
};

export const CLOUDFLARE_LIMITS: Record<CloudflarePlan, Limits> = {
  free: FREE,
  pro: PAID,
  business: PAID,
  enterprise: ENTERPRISE,
};
