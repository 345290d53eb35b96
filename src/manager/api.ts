import { z } from "zod";
import { RegionError } from "../error.js";
import { compareWithDns, describeEntry } from "./compare.js";
import { debugToken } from "./debug-token.js";
import { EDIT_REQUEST, Edits } from "./edits.js";
import type { FollowedRegistry } from "./followed-registry.js";
import type { Host } from "./host.js";
import { overviewOf, stampOf } from "./overview.js";
import { planTarget, publishTarget } from "./targets.js";

/** The page takes the types of its calls from here. They are not a public interface. */
export type Api = ReturnType<typeof createApi>;

function call<Input, Output extends object | null>(
  input: z.ZodType<Input>,
  answer: (input: Input) => Output | Promise<Output>,
) {
  return {
    input,
    async handle(body: unknown): Promise<Output> {
      const parsed = input.safeParse(body);
      if (!parsed.success) {
        throw new RegionError("invalid_value", "the request is malformed; reload the page");
      }
      return answer(parsed.data);
    },
  };
}

export function createApi(host: Host, followed: FollowedRegistry) {
  const edits = new Edits(host.file);
  const entry = z.object({ id: z.string() });
  return {
    /** Null if the page's copy is still good. */
    overview: call(z.object({ stamp: z.string().optional() }), ({ stamp }) => {
      const now = Date.now();
      return stamp === stampOf(followed, now) ? null : overviewOf(followed, host, now);
    }),
    entry: call(entry, ({ id }) => describeEntry(followed.registry, id)),
    dns: call(entry, ({ id }) => compareWithDns(host, followed.registry, id)),
    token: call(
      z.object({ token: z.string(), against: z.enum(["dns", "file"]), audience: z.string().optional() }),
      (question) => debugToken(host, followed.registry, question),
    ),
    preview: call(EDIT_REQUEST, (request) => edits.preview(request)),
    commit: call(z.object({ ticket: z.string() }), async ({ ticket }) => {
      await edits.commit(ticket);
      await followed.reload();
      return null;
    }),
    plan: call(z.object({ target: z.string() }), ({ target }) => planTarget(host, target)),
    publish: call(
      z.object({ target: z.string(), seal: z.string(), force: z.boolean() }),
      ({ target, seal, force }) => publishTarget(host, target, seal, force),
    ),
  };
}
