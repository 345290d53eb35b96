import { isMap, type ParsedNode } from "yaml";
import { printable, RegionError } from "../../error.js";
import { YamlFault } from "../../yaml/faults.js";
import { parseYaml } from "../../yaml/parse.js";
import { resolveYaml } from "../../yaml/value.js";
import { AnchorIndex } from "./anchors.js";
import { type Data, type Patch, patched, same } from "./patch.js";
import { splice } from "./splice.js";

export interface YamlDocument {
  readonly text: string;
  readonly root: ParsedNode;
  readonly data: Data;
}

/** Returns undefined if the text does not parse; the loader can say why. A repeated key or a second document is no obstacle. */
export function openDocument(text: string): YamlDocument | undefined {
  const { document, faults, extraDocuments } = parseYaml(text);
  const root = document?.contents;
  if (!root || (faults.length > 0 && extraDocuments.length === 0)) return undefined;
  try {
    // This enforces the limits on nesting and on aliases. The loader reports all other faults.
    resolveYaml(
      root,
      () => {},
      () => 0,
    );
  } catch (error) {
    if (error instanceof YamlFault) return undefined;
    throw error;
  }
  return { text, root, data: new AnchorIndex(root).dataOf(root) };
}

/** A patch spliced in, and not yet read back. It holds no syntax tree, as a large file's fills most of the heap. */
export interface Proposal {
  readonly intended: Data;
  readonly texts: readonly string[];
}

export function propose({ text, root, data }: YamlDocument, patch: Patch): Proposal {
  // A `|` block swallows a comment under it that is indented far enough. Quotes cannot, so they are the second try.
  const texts = isMap(root) ? [true, false].map((literal) => splice(text, root, patch, literal)) : [];
  return { intended: patched(data, patch), texts };
}

/** The first text whose content, read back, differs from the original by the patch and nothing else. */
export function confirm({ intended, texts }: Proposal, name: string): string {
  for (const text of texts) if (same(openDocument(text)?.data, intended)) return text;
  throw new RegionError(
    "invalid_file",
    `${printable(name)}: the edit would pass a limit of the file, or disturb the YAML around it, so nothing was changed; make it by hand`,
  );
}
