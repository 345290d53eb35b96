import { hash } from "node:crypto";
import { html, raw } from "hono/html";
import { LOGIN_LINK_SCRIPT } from "./scripts.js";

export type Markup = ReturnType<typeof html> | "";

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 40rem; margin: 15vh auto; padding: 0 1.25rem }
h1 { font-size: 1.5rem }
pre { padding: 0.75rem 1rem; border-radius: 0.4rem; background: #8882; white-space: pre-wrap; overflow-wrap: anywhere; user-select: all }
button { padding: 0.4rem 1.2rem; font: inherit }
small { opacity: 0.75 }`;

const hashSource = (inline: string): string => `'sha256-${hash("sha256", inline, "base64")}'`;

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  `style-src ${hashSource(STYLE)}`,
  `script-src ${[LOGIN_LINK_SCRIPT].map(hashSource).join(" ")}`,
  "base-uri 'none'",
  "frame-ancestors 'none'",
];

export const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "cache-control": "no-store",
  "content-security-policy": CONTENT_SECURITY_POLICY.join("; "),
  // Under "no-referrer" a form would send "Origin: null", and could not be told from another site's.
  "referrer-policy": "same-origin",
  "x-content-type-options": "nosniff",
};

/**
 * A site that opened the tab could otherwise keep its handle, and later put its own login token in the
 * fragment. Other refusals go without this, so that signing in does not cut off an application's pop-up.
 */
export const LOGIN_PAGE_HEADERS = { "cross-origin-opener-policy": "same-origin" };

export const script = (source: string): Markup => html`<script>${raw(source)}</script>`;

export function page(title: string, content: Markup, afterMain: Markup = ""): string {
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${raw(STYLE)}</style>
<main><h1>${title}</h1>${content}</main>
${afterMain}
</html>
`.toString();
}
