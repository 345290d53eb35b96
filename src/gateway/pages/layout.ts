import { html } from "hono/html";
import { type AssetName, assetUrl } from "./assets.js";

export type Markup = ReturnType<typeof html> | "";

const POLICY = "default-src 'none'; style-src 'self'; base-uri 'none'";

/** For the one page that has neither a form nor a script. */
export const FRAMED_PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "cache-control": "no-store",
  "content-security-policy": POLICY,
  "x-content-type-options": "nosniff",
};

export const PAGE_HEADERS = {
  ...FRAMED_PAGE_HEADERS,
  "content-security-policy": `${POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'`,
  // A proxy may replace the policy with its own.
  "x-frame-options": "DENY",
};

/**
 * A site that opened the tab could otherwise keep its handle, and later put its own login token in the
 * fragment. Other refusals go without this, so that signing in does not cut off an application's pop-up.
 */
export const LOGIN_PAGE_HEADERS = { "cross-origin-opener-policy": "same-origin" };

export const script = (name: AssetName): Markup => html`<script src="${assetUrl(name)}"></script>`;

/**
 * Under the referrer policy "no-referrer", a form would send "Origin: null" and could not be told from
 * another site's. The page sets its own in a meta element, which overrides any header that the proxy adds.
 */
export function page(title: string, content: Markup, afterMain: Markup = ""): string {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="referrer" content="same-origin">
<title>${title}</title>
<link rel="stylesheet" href="${assetUrl("style.css")}">
<main><h1>${title}</h1>${content}</main>
${afterMain}
</html>
`.toString();
}
