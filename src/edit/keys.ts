import { quoted, RegionError, throwInvalidValue } from "../error.js";
import { FINGERPRINT_LENGTH } from "../records/keys.js";
import { KEY_FIELDS } from "../registry/shapes.js";
import type { Edit } from "./edit.js";
import { generationField } from "./generation.js";
import { digestOfItem, parseKeyQuery } from "./key-query.js";

/** Takes one of several keys off a capability. The others stay as they are written, in the file or in key files. */
export function removingKey(id: string, key: string | Uint8Array): Edit {
  const query = parseKeyQuery(key);
  const fingerprint = query.slice(0, FINGERPRINT_LENGTH);
  return {
    ids: [id],
    apply(registry) {
      const entry = registry.get(id);
      if (!entry.capability)
        throwInvalidValue(`${quoted(id)} names a region, which has no key; write REGION/CAPABILITY`);
      const keys = entry.places.flatMap(({ file, fields }) =>
        KEY_FIELDS.flatMap((field) =>
          [fields.get(field) ?? []]
            .flat()
            .map((item) => ({ field, item, digest: digestOfItem(file, field, item) })),
        ),
      );
      const kept = keys.filter(({ digest }) => !digest.startsWith(query));
      if (kept.length === keys.length) {
        const others = keys.map(({ digest }) => digest.slice(0, FINGERPRINT_LENGTH)).join(", ");
        throw new RegionError(
          "invalid_key",
          `${quoted(entry.id)} has no key ${fingerprint}; it has ${others || "none"}`,
        );
      }
      if (kept.length === 0) {
        throwInvalidValue(
          `${fingerprint} is the only key of ${quoted(entry.id)}; revoke the entry, or replace its key`,
        );
      }
      const lists = KEY_FIELDS.map((name) => {
        const items = kept.flatMap(({ field, item }) => (field === name ? String(item) : []));
        return [name, items.length > 0 ? items : undefined];
      });
      registry.set(entry, {
        ...generationField(entry, registry.finalRevocations),
        ...Object.fromEntries(lists),
      });
      return [];
    },
  };
}
