import { html } from "hono/html";
import { MAX_DESTINATION_LENGTH } from "../login-link.js";
import type { Markup } from "./layout.js";

/** Everything but what sh, PowerShell and cmd all leave alone between double quotes. */
const UNSAFE_IN_QUOTES = /[^\w./~:@%=&?+,;()*'[\]-]|%(?![\da-f]{2})/gi;

const isToken = (parameter: string): boolean => new URLSearchParams(parameter).has("signedObject");

/** Node gives a header one character for each byte. */
const percentEncode = (byte: string): string =>
  `%${Buffer.from(byte, "latin1").toString("hex").toUpperCase()}`;

/** People paste the URL into a shell, so it holds nothing that a shell would act on. It holds no token either. */
function urlForShell(authority: string, target: string): string {
  const [path = ""] = target.split("?", 1);
  const parameters = target.slice(path.length + 1).split("&");
  const query = parameters.filter((each) => !isToken(each)).join("&");
  const safe = (query ? `${path}?${query}` : path).replace(UNSAFE_IN_QUOTES, percentEncode);
  const url = `https://${authority}${safe.startsWith("/") && safe.length <= MAX_DESTINATION_LENGTH ? safe : "/"}`;
  return /^[\w.:/-]+$/.test(url) ? url : `"${url}"`;
}

/** The command that signs the holder of a key file in, and leads to `target`, a path with its query. */
export function loginCommand(authority: string, target: string): Markup {
  return html`<pre>region-registry login ${urlForShell(authority, target)}</pre>
<p><small>The first time, add <code>--as REGION/NAME</code> <code>--registry URL</code> <code>--key FILE</code>.</small></p>`;
}
