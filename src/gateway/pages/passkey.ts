import { html } from "hono/html";
import { LOGIN_PATH } from "../login-link.js";
import { type Markup, page, script } from "./layout.js";

/** With the method "dialog", a form that is sent before its script has loaded does not leave the page. */
const formStart = (
  domain: string,
): Markup => html`<form name="passkey" method="dialog" data-domain="${domain}">
<noscript><p>Passkeys need JavaScript.</p></noscript>`;

export function passkeySignInForm(domain: string): Markup {
  return html`${formStart(domain)}
<p><button class="primary">Sign in with a passkey</button></p>
<p role="alert"></p>
<p>No passkey yet? <a href="${LOGIN_PATH}?enrol">Enrol one</a>.</p>
</form>
${script("sign-in.js")}`;
}

/** For someone who was refused, and who may have a second name. */
export function otherPasskeyForm(domain: string): Markup {
  return html`${formStart(domain)}
<p><button>Use another passkey</button></p>
<p role="alert"></p>
</form>
${script("sign-in.js")}`;
}

export function enrolPage(domain: string): string {
  const content = html`${formStart(domain)}
<p>One passkey serves the sites of ${domain}. It opens nothing until it has been added to the registry.</p>
<p><label for="name">Name</label>
<input id="name" aria-describedby="hint" autocomplete="off" autocapitalize="none" autocorrect="off" spellcheck="false">
<small id="hint">Ask whoever keeps the registry for yours. It looks like <code>staff/k7f3q9</code>, and it will be public.</small></p>
<p><button class="primary">Create a passkey</button></p>
<p role="alert"></p>
<p><small>For a second passkey, enter the same name as before. The passkeys that you have go on working.</small></p>
</form>
<section id="result" hidden>
<h2 tabindex="-1">Your passkey is ready to be added</h2>
<p>Your device lists it as <b id="label"></b>.</p>
<p>Give this command to whoever keeps the registry. It holds nothing secret, and this page cannot show it again.</p>
<pre id="command"></pre>
<p><button id="copy" class="primary">Copy the command</button> <span id="copied" role="status"></span></p>
<p>If your name is already in the registry, ask them to append <code>--rotate</code>, which keeps your other keys. If one
was lost or revoked, ask for <code>--replace</code>, which removes them. You can then <a href="/">sign in</a>.</p>
<h2>Public key</h2>
<p>The manager's form takes the key as it stands here. Its fingerprint is <code id="fingerprint"></code>.</p>
<pre id="publickey"></pre>
</section>
${script("enrol.js")}`;
  return page("Enrol a passkey", content);
}

export const noPasskeysPage = (): string =>
  page("No passkeys here", html`<p>Passkeys are not turned on for this site.</p>`);
