import { domainToUnicode } from "node:url";
import { Rejected } from "../../src/provider.js";

/**
 * Searches for a name in Punycode and, if it is internationalised, in Unicode too. Cloudflare keeps the
 * names of zones in Unicode, and its users report both spellings for records. Each result comes once.
 */
export async function searchBothSpellings<T extends { readonly id: string }>(
  name: string,
  search: (spelling: string) => Promise<readonly T[]>,
): Promise<readonly T[]> {
  const found = await search(name);
  const unicode = domainToUnicode(name);
  if (unicode === name || unicode === "") return found;
  const more = await search(unicode).catch((error: unknown) => {
    // An API that does not take this spelling holds nothing under it.
    if (error instanceof Rejected) return [];
    throw error;
  });
  return [...new Map([...found, ...more].map((each) => [each.id, each])).values()];
}
