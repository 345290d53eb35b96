import { html } from "hono/html";
import type { Caller } from "../../client/verify.js";
import { entryId } from "../../records/names.js";
import { LOGIN_PATH, LOGOUT_PATH } from "../login-link.js";
import type { Arrival } from "../request.js";
import { type Markup, page, script } from "./layout.js";
import { loginCommand } from "./login-command.js";
import { otherPasskeyForm, passkeySignInForm } from "./passkey.js";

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
  /** Whether it was an attempt to sign in that was refused. */
  readonly atLogin: boolean;
  /** The path and query that signing in should lead to. */
  readonly target: string;
  /** Who was refused, if that is known. */
  readonly caller: Caller | undefined;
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

const nameOf = ({ region, capability }: Caller): Markup => html`<b>${entryId(region, capability)}</b>`;

const signedInAs = ({ authority }: Site, caller: Caller): Markup =>
  html`<p>You are signed in to ${authority} as ${nameOf(caller)}.</p>`;

const actions = (content: Markup): Markup =>
  html`<form class="actions" method="post" action="${LOGOUT_PATH}">${content}</form>`;

const SIGN_OUT = html`<button>Sign out</button>`;

function loginLinkForm(arrival: Arrival): Markup {
  return html`<form name="login" method="post" action="${LOGIN_PATH}" hidden ${CONFIRMATION[arrival]}>
<main><h1>Sign in?</h1><p>Go on only if you made this link yourself.</p>
<input type="hidden" name="token"><button>Sign in</button></main></form>
${script("link.js")}`;
}

function waysToSignIn({ authority, passkeyDomain }: Site, target: string): Markup {
  return html`${passkeyDomain && passkeySignInForm(passkeyDomain)}
<p>${passkeyDomain ? "If you have a key file instead, run" : "To sign in, run"} this on your own computer:</p>
${loginCommand(authority, target)}`;
}

function notAllowed(site: Site, { atLogin, target, caller }: Refusal): Markup {
  const otherPasskey = site.passkeyDomain && otherPasskeyForm(site.passkeyDomain);
  const ask = "To get access, ask whoever keeps the registry";
  if (!caller) return html`<p>You may not open this page. ${ask}.</p>${otherPasskey}`;
  if (atLogin) {
    return html`<p>${nameOf(caller)} could not be signed in to ${site.authority}.</p>
<p>${ask}, and give them that name.</p>${otherPasskey}`;
  }
  const home = target === "/" ? "" : html`<a class="primary" href="/">Go to the home page</a>`;
  return html`${signedInAs(site, caller)}<p>You may not open this page. ${ask}, and give them that name.</p>
${actions(html`${home}${SIGN_OUT}`)}${otherPasskey}`;
}

export function refusalPage(site: Site, refusal: Refusal, arrival: Arrival): string {
  const { status, code, atLogin, target } = refusal;
  const codeNote = html`<p><small>Code: <code>${code}</code></small></p>`;
  // The form lets a new link work in the tab that refused the last one.
  const form = atLogin ? loginLinkForm(arrival === "own-form" ? arrival : "other") : "";
  if (status === 403) return page("Not allowed", html`${notAllowed(site, refusal)}${codeNote}`, form);
  if (status !== 401) {
    return page("Try again soon", html`<p>Your access cannot be checked just now.</p>${codeNote}`, form);
  }
  const explanation = EXPLANATIONS.get(code) ?? "Your link or your session was not accepted.";
  const ways = waysToSignIn(site, target);
  return page("Sign in", explanation ? html`<p>${explanation}</p>${ways}${codeNote}` : ways, form);
}

/** The empty link leads to the frame's own address. */
export function framedPage({ authority }: Site, status: number): string {
  const link = html`<a href="" target="_blank" rel="noopener">Open ${authority} in a new tab</a>`;
  return status === 401
    ? page("Sign in", html`<p>${link} and sign in there. Then reload this page.</p>`)
    : page("This page cannot be shown here", html`<p>${link} to see it.</p>`);
}

export function loginPage(site: Site, arrival: Arrival, caller: Caller | undefined): string {
  const form = loginLinkForm(arrival);
  if (caller) {
    const next = actions(html`<a class="primary" href="/">Continue</a>${SIGN_OUT}`);
    return page("Signed in", html`${signedInAs(site, caller)}${next}`, form);
  }
  const noScript = html`<noscript><p>Signing in needs JavaScript.</p></noscript>`;
  return page("Sign in", html`${noScript}${waysToSignIn(site, "/")}`, form);
}

export function logoutPage(site: Site, caller: Caller | undefined): string {
  if (!caller) return signedOutPage(site);
  const choice = actions(html`<button class="primary">Sign out</button><a href="/">Stay signed in</a>`);
  return page("Sign out?", html`${signedInAs(site, caller)}${choice}`);
}

export function signedOutPage(site: Site): string {
  const content = html`<p>You no longer have a session on ${site.authority}. If you use other protected sites, you are
still signed in to those until you sign out of each.</p>${waysToSignIn(site, "/")}`;
  return page("Signed out", content);
}
