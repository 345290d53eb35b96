import type { Limits } from "../../src/provider.js";

const BATCH_CHARACTERS = 32_000;

export const ROUTE53_LIMITS: Limits = {
  unit: "set",
  batchRecords: 1000,
  batchCharacters: BATCH_CHARACTERS,
  recordCharacters: 4000,
  setRecords: 400,
  // A set is replaced by deleting and creating it in one batch, so it must fit there twice.
  setCharacters: BATCH_CHARACTERS / 2,
  quota: { usual: 10_000, remedy: "ask AWS Service Quotas for more records in this hosted zone" },
  wildcards: true,
};
