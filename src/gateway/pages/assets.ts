import type { Answer } from "../answer.js";
import { LOGIN_PATH } from "../login-link.js";
import { LOGIN_LINK_SCRIPT } from "./login-link-script.js";
import { PASSKEY_ENROL_SCRIPT, PASSKEY_SIGN_IN_SCRIPT } from "./passkey-scripts.js";

// Nothing is inline, because a browser also enforces any content security policy that the proxy adds.

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 40rem; margin: min(12vh, 10vw) auto; padding: 0 1.25rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
h2 { font-size: 1.125rem; margin-top: 2rem; outline: none }
pre { padding: 0.75rem 1rem; border-radius: 0.4rem; background: #8882; white-space: pre-wrap; user-select: all }
code, pre span { display: inline-block }
#command, #publickey { font-size: 0.875rem }
#publickey { word-break: break-all }
button { min-height: 2.75rem; padding: 0.4rem 1.2rem; font: inherit }
.primary { border: 1px solid transparent; border-radius: 0.4rem; background: #1a56c4; color: #fff; cursor: pointer }
a.primary { display: inline-block; padding: 0.55rem 1.2rem; text-decoration: none }
.actions { display: flex; flex-wrap: wrap; align-items: center; gap: 1rem }
a:focus-visible, button:focus-visible, input:focus-visible { outline: 2px solid; outline-color: CanvasText; outline-offset: 2px }
label { font-weight: 600 }
input { display: block; box-sizing: border-box; width: 100%; margin: 0.25rem 0; padding: 0.55rem; font: inherit }
[role=alert]:not(:empty) { padding: 0.75rem 1rem; border-left: 0.25rem solid #d33; background: #d332 }
small { opacity: 0.75 }`;

const ASSETS = {
  "style.css": STYLE,
  "link.js": LOGIN_LINK_SCRIPT,
  "sign-in.js": PASSKEY_SIGN_IN_SCRIPT,
  "enrol.js": PASSKEY_ENROL_SCRIPT,
};

export type AssetName = keyof typeof ASSETS;

const isAssetName = (name: string): name is AssetName => Object.hasOwn(ASSETS, name);

export const assetUrl = (name: AssetName): string => `${LOGIN_PATH}?asset=${name}`;

export function assetAnswer(name: string): Answer {
  if (!isAssetName(name)) return { status: 404, headers: {}, body: "" };
  const headers = {
    "content-type": `text/${name.endsWith(".css") ? "css" : "javascript"}; charset=utf-8`,
    "cache-control": "no-cache",
    "x-content-type-options": "nosniff",
  };
  return { status: 200, headers, body: ASSETS[name] };
}
