import { html } from "hono/html";
import { LOGIN_PATH, LOGOUT_PATH } from "../login-link.js";
import type { Arrival } from "../request.js";
import { type Markup, page, script } from "./layout.js";
import { LOGIN_LINK_SCRIPT } from "./login-link-script.js";
import { passkeySignInForm } from "./passkey.js";

/** The host that a page is shown on. */
export interface Site {
  /** The host with its port, already checked to be well formed. */
  readonly authority: string;
  /** The relying party id, if passkeys can be used on this host. */
  readonly passkeyDomain: string | undefined;
}

interface Refusal {
  readonly status: number;
  readonly code: string;
  /** The path that was refused. */
  readonly path: string;
}

const EXPLANATIONS = new Map([
  ["token_missing", ""],
  ["token_replayed", "That link has been used. Each works once."],
  ["token_expired", "Your link or your session has expired."],
  ["token_lifetime", "Your computer's clock is ahead. Set it right first."],
  ["token_signature", "Your key is not the one in the registry, or your session is no longer valid."],
  ["registry_not_accepted", "This site does not accept your registry."],
  ["entry_not_found", "The registry does not list you. Your entry may have been revoked, or have expired."],
]);

/** Another page must not be able to sign a visitor in unasked, as the owner of a token that it chose. */
const CONFIRMATION: Record<Arrival, Markup> = {
  direct: "",
  "own-form": html`data-confirm="on-load"`,
  other: html`data-confirm`,
};

const SIGN_OUT_FORM = html`<form method="post" action="${LOGOUT_PATH}"><button>Sign out</button></form>`;

function loginLinkForm(arrival: Arrival): Markup {
  return html`<form name="login" method="post" action="${LOGIN_PATH}" hidden ${CONFIRMATION[arrival]}>
<main><h1>Sign in?</h1><p>Go on only if you made this link yourself.</p>
<input type="hidden" name="token"><button>Sign in</button></main></form>
${script(LOGIN_LINK_SCRIPT)}`;
}

/** People paste the command into a shell, so it holds no character that a shell would act on. */
function waysToSignIn({ authority, passkeyDomain }: Site, path: string): Markup {
  const url = `https://${authority}${/^\/[\w./-]{0,200}$/.test(path) ? path : "/"}`;
  return html`${passkeyDomain && passkeySignInForm(passkeyDomain)}
<p>${passkeyDomain ? "If you have a key file instead, run" : "Run"} this on your own computer:</p>
<pre>region-registry login ${url}</pre>
<p><small>The first time, add <code>--as REGION/NAME --registry URL --key FILE</code>.</small></p>`;
}

export function refusalPage(site: Site, { status, code, path }: Refusal, arrival: Arrival): string {
  const atLogin = path === LOGIN_PATH;
  const codeNote = html`<p><small>Code: <code>${code}</code></small></p>`;
  // The form lets a new link work in the tab that refused the last one.
  const form = atLogin ? loginLinkForm(arrival === "own-form" ? arrival : "other") : "";
  if (status === 403) {
    const passkeyForm = site.passkeyDomain && passkeySignInForm(site.passkeyDomain);
    const content = html`<p>You may not open this page.</p>${passkeyForm}${atLogin ? "" : SIGN_OUT_FORM}${codeNote}`;
    return page("Not allowed", content, form);
  }
  if (status !== 401) {
    return page("Try again soon", html`<p>Your access cannot be checked just now.</p>${codeNote}`, form);
  }
  const explanation = EXPLANATIONS.get(code) ?? "Your link or your session was not accepted.";
  const ways = waysToSignIn(site, atLogin ? "/" : path);
  return page("Sign in", explanation ? html`<p>${explanation}</p>${ways}${codeNote}` : ways, form);
}

export function loginPage(site: Site, arrival: Arrival): string {
  const noScript = html`<noscript><p>Signing in needs JavaScript.</p></noscript>`;
  return page("Sign in", html`${noScript}${waysToSignIn(site, "/")}`, loginLinkForm(arrival));
}

export const logoutPage = (): string => page("Sign out?", SIGN_OUT_FORM);

export const signedOutPage = (site: Site): string => page("Signed out", waysToSignIn(site, "/"));
