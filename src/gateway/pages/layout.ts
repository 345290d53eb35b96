import { hash } from "node:crypto";
import { html, raw } from "hono/html";
import { LOGIN_LINK_SCRIPT } from "./login-link-script.js";
import { PASSKEY_ENROL_SCRIPT, PASSKEY_SIGN_IN_SCRIPT } from "./passkey-scripts.js";

export type Markup = ReturnType<typeof html> | "";

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 40rem; margin: min(12vh, 10vw) auto; padding: 0 1.25rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
h2 { font-size: 1.125rem; margin-top: 2rem; outline: none }
pre { padding: 0.75rem 1rem; border-radius: 0.4rem; background: #8882; white-space: pre-wrap; user-select: all }
#command, #publickey { font-size: 0.875rem; word-break: break-all }
#result code { display: inline-block }
button { min-height: 2.75rem; padding: 0.4rem 1.2rem; font: inherit }
button.primary { border: 1px solid transparent; border-radius: 0.4rem; background: #1a56c4; color: #fff; cursor: pointer }
button:focus-visible, input:focus-visible { outline: 2px solid; outline-color: CanvasText; outline-offset: 2px }
label { font-weight: 600 }
input { display: block; box-sizing: border-box; width: 100%; margin: 0.25rem 0; padding: 0.55rem; font: inherit }
[role=alert]:not(:empty) { padding: 0.75rem 1rem; border-left: 0.25rem solid #d33; background: #d332 }
small { opacity: 0.75 }`;

const hashSource = (inline: string): string => `'sha256-${hash("sha256", inline, "base64")}'`;

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  `style-src ${hashSource(STYLE)}`,
  `script-src ${[LOGIN_LINK_SCRIPT, PASSKEY_ENROL_SCRIPT, PASSKEY_SIGN_IN_SCRIPT].map(hashSource).join(" ")}`,
  "connect-src 'self'",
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
