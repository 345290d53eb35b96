import { printable } from "../src/error.js";
import { Uncertain } from "../src/provider.js";

// Each API client sorts its failures into these classes, by what may be done next.

/** The request was turned away unread, so even a write may be sent again. */
export class Throttled extends Error {
  /** How long the service asked us to wait, in milliseconds. */
  readonly retryAfter: number;

  constructor(message: string, retryAfter = 0) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

/** There was no answer that can be trusted: a read may be repeated, and a write may have been applied. */
export class Unanswered extends Uncertain {}

/** The target says that the zone is not in the state that the batch expects. */
export class Conflict extends Error {}

/** The credentials lack a permission. For a write, that may concern only some of the batch's names. */
export class Denied extends Error {}

/** Puts a service's own message on one line, and hides any record or token that it repeats. */
export function sanitise(message: string): string {
  return printable(message.replace(/eyJ[\w.-]*|[\w+/=-]{64,}/g, "…").replace(/\s+/g, " "), 400);
}
