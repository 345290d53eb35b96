import type { Limits } from "../../src/provider.js";

/** An update is one message of at most 65,535 bytes. This leaves a quarter for the names and the signature. */
const BATCH_CHARACTERS = 48_000;

export const RFC2136_LIMITS: Limits = {
  unit: "set",
  batchRecords: 100,
  batchCharacters: BATCH_CHARACTERS,
  // An update holds a set twice: as it was read, for the prerequisite, and as it will be.
  setCharacters: BATCH_CHARACTERS / 2,
};
