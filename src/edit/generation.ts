import { throwInvalidValue } from "../error.js";
import { MAX_GENERATION } from "../registry/shapes.js";
import { type Entry, type Fields, lifetimeOf } from "./entry.js";

/** The `generation` field to write: one higher if `raise` is set, and at least `least`. It is never lowered. */
export function generationField(entry: Pick<Entry, "places">, raise: boolean, least = 0): Fields {
  const current = lifetimeOf(entry).generation;
  // No marker is above the highest generation, so an entry that has reached it need not rise.
  const generation = Math.max(Math.min(current + Number(raise), MAX_GENERATION), least);
  if (!Number.isInteger(least) || least < 0 || generation > MAX_GENERATION) {
    throwInvalidValue(`a generation must be a whole number from 0 to ${MAX_GENERATION}`);
  }
  return generation === current ? {} : { generation: String(generation) };
}
