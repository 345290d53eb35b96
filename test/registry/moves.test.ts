import { expect, test } from "vitest";
import { MOVE_DELAY_MS, MoveDelay } from "../../src/registry/moves.js";
import { stateOf } from "../../src/registry/registry.js";
import { many, registryOf } from "../support/registry.js";

const NOW = Date.UTC(2030, 0);

/** Each call passes one load, in which every region is listed by `files`, and gives the active capabilities. */
function daemon(hasIncludes = true) {
  const moves = new MoveDelay();
  const pass = (elapsed, content, files = ["1.yaml"]) => {
    const { regions } = registryOf(content);
    const regionFiles = new Map(regions.map(({ id }) => [id, files]));
    return moves
      .pass({ regions, regionFiles, hasIncludes }, NOW, elapsed)
      .flatMap((region) =>
        region.capabilities
          .filter((each) => stateOf(NOW, region, each) === "active")
          .map(({ name }) => `${region.id}/${name}`),
      )
      .sort();
  };
  return { moves, pass };
}

test("a deleted entry or region stays until its own delay has passed", () => {
  const { moves, pass } = daemon();
  pass(0, { a: { x: {}, y: {} }, b: { z: {} } });
  expect(pass(100, { a: { y: {} }, b: { z: {} } })).toEqual(["a/x", "a/y", "b/z"]);
  expect(pass(200, { a: { y: {} } })).toEqual(["a/x", "a/y", "b/z"]);
  expect(moves.dueAt).toBe(100 + MOVE_DELAY_MS);
  expect(pass(100 + MOVE_DELAY_MS, { a: { y: {} } })).toEqual(["a/y", "b/z"]);
  expect(pass(200 + MOVE_DELAY_MS, { a: { y: {} } })).toEqual(["a/y"]);
  expect(moves.dueAt).toBeUndefined();
});

test("a registry in one file removes at once", () => {
  const { pass } = daemon(false);
  pass(0, { a: { x: {} } });
  expect(pass(1, { a: {} })).toEqual([]);
});

test("a revocation does not wait, also of the region of an entry that is kept", () => {
  const { pass } = daemon();
  pass(0, { a: { x: {}, y: {} }, b: { z: {} } });
  expect(pass(1, { a: { y: { active: false } }, b: { $: { active: false } } })).toEqual(["a/x"]);
});

test("an entry that a file with faults revoked is not kept when its lines are deleted", () => {
  const { moves, pass } = daemon();
  pass(0, { a: { x: {}, y: {}, z: {} }, b: { z: {} } });
  moves.noteRevocations(
    [
      { id: "A/x", revoked: true },
      { id: "a/y", revoked: false, exp: NOW },
      { id: "b", revoked: true },
    ],
    NOW,
  );
  expect(pass(1, {})).toEqual(["a/z"]);
});

test("a region stays revoked while the file that revoked it is away, but a restore does not wait", () => {
  const { pass } = daemon();
  const revoked = { a: { $: { active: false }, x: {} } };
  pass(0, revoked, ["1.yaml", "2.yaml"]);
  expect(pass(1, { a: { x: {} } })).toEqual([]);
  expect(pass(2, { a: { x: {} } })).toEqual([]);
  pass(3, revoked, ["1.yaml", "2.yaml"]);
  expect(pass(4, { a: { x: {} } }, ["1.yaml", "2.yaml"])).toEqual(["a/x"]);
});

test("additions wait for the removals that they came with, and for no later ones", () => {
  const { pass } = daemon();
  pass(0, { a: { x: {}, y: {} } });
  expect(pass(0, { a: { y: {}, ...many(1) }, b: many(1) })).toEqual(["a/x", "a/y"]);
  expect(pass(MOVE_DELAY_MS, { a: many(1), b: many(1) })).toEqual(["a/c0", "a/y", "b/c0"]);
});
