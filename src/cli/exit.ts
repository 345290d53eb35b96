export const EXIT = {
  done: 0,
  failed: 1,
  /** `plan --check` found changes. */
  changes: 2,
  /** The removal guard held removals back, or would do so. */
  held: 3,
} as const;
