/**
 * Free text in the form in which it is searched. A name that was pasted from a web page or a word processor looks like
 * the typed one, so it must match it. The manager's page imports this too, so it uses nothing of Node.
 */
export function comparable(text: string): string {
  return text
    .normalize("NFKC")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "")
    .replace(/[\u2018\u2019\u02bc]/g, "'")
    .replace(/\p{Dash_Punctuation}/gu, "-")
    .replace(/\s+/g, " ")
    .trim()
    .toLowerCase();
}
