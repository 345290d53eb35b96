import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { addingCapability, addingRegion } from "../edit/add.js";
import { diffLines } from "../edit/diff.js";
import type { DraftedEdit } from "../edit/draft.js";
import type { Edit } from "../edit/edit.js";
import { extending } from "../edit/extend.js";
import { type EditOptions, editRegistry, previewEdit } from "../edit/file.js";
import { removingKey } from "../edit/keys.js";
import { warnIfKeyShared, warnIfKeyStillActive, warnIfUnpublished } from "../edit/outcome.js";
import { pruning } from "../edit/prune.js";
import { restoring, revoking } from "../edit/revoke.js";
import { RegionError } from "../error.js";

const PREVIEW_LIFETIME_MS = 15 * 60_000;

const id = z.string();
const oneOrSeveral = id.or(z.array(id).min(1));
const exp = z.string().optional();
const into = z.string().optional();

export const EDIT_REQUEST = z.discriminatedUnion("action", [
  z.object({ action: z.literal("region"), id, exp, into, alias: z.string().optional() }),
  z.object({
    action: z.literal("capability"),
    id,
    exp,
    into,
    publickey: z.string(),
    owner: z.string().optional(),
    existing: z.enum(["replace", "rotate"]).optional(),
  }),
  z.object({ action: z.literal("revoke"), id: oneOrSeveral }),
  z.object({ action: z.literal("extend"), id: oneOrSeveral, exp: z.string() }),
  z.object({ action: z.literal("remove-key"), id, fingerprint: z.string() }),
  z.object({ action: z.literal("restore"), id, exp, generation: z.number().optional() }),
  z.object({ action: z.literal("prune") }),
]);

export type EditRequest = z.infer<typeof EDIT_REQUEST>;

function editOf(request: EditRequest): Edit {
  switch (request.action) {
    case "region":
      return addingRegion(request.id, request);
    case "capability":
      return addingCapability(request.id, request);
    case "revoke":
      return revoking([request.id].flat());
    case "extend":
      return extending([request.id].flat(), request.exp);
    case "remove-key":
      return removingKey(request.id, request.fingerprint);
    case "restore":
      return restoring(request.id, request);
    case "prune":
      return pruning;
  }
}

function warningsOf(request: EditRequest, draft: DraftedEdit, now: number): string[] {
  const unpublished = (id: string): string[] => warnIfUnpublished(draft.registry, id, now);
  switch (request.action) {
    case "prune":
    case "remove-key":
      return [];
    case "revoke":
      return warnIfKeyStillActive(draft, [request.id].flat(), now);
    case "extend":
      return draft.changed.flatMap(unpublished);
    default:
      return [...unpublished(request.id), ...warnIfKeyShared(draft, request.id, now)];
  }
}

/**
 * Each preview gets a random id, its `ticket`. Committing it makes the same edit to the same files as of the
 * same time, so that what is written is what was shown.
 */
export class Edits {
  readonly #file: string;
  readonly #shown = new LRUCache<string, EditOptions & { edit: Edit }>({ max: 32, ttl: PREVIEW_LIFETIME_MS });

  constructor(file: string) {
    this.#file = file;
  }

  preview(request: EditRequest) {
    const edit = editOf(request);
    const now = Date.now();
    const draft = previewEdit(this.#file, edit, { now });
    const ticket = randomUUID();
    this.#shown.set(ticket, { edit, now, revision: draft.revision() });
    return {
      ticket,
      files: draft.files.map(({ path }) => path),
      diff: diffLines(draft),
      warnings: [...draft.warnings, ...warningsOf(request, draft, now)],
      faults: draft.faults,
    };
  }

  async commit(ticket: string): Promise<void> {
    const shown = this.#shown.get(ticket);
    if (!shown) {
      throw new RegionError(
        "file_changed",
        "this preview is too old, so the edit was not made; look at it again",
      );
    }
    await editRegistry(this.#file, shown.edit, shown);
  }
}
