import { readFileSync } from "node:fs";

/** The contents of a page's fenced code blocks in one language, in order. */
export function codeBlocks(page, language) {
  const fence = new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms");
  return [...readFileSync(page, "utf8").matchAll(fence)].map(([, code]) => code);
}
