import { LOGIN_PATH } from "../login-link.js";
import { CHALLENGE_LIFETIME_MS } from "../passkeys/challenge.js";
import { MAX_NAME_BYTES, RANDOM_HANDLE } from "../passkeys/name.js";

// These scripts run in the browser.

/** What the person is told, by the name of the browser's exception or the code of the gateway's refusal. */
const COMMON_MESSAGES = {
  unsupported: "This browser does not support passkeys. Update it, or use another browser or device.",
  SecurityError:
    "The browser refuses passkeys on this site. Ask whoever runs it to check its certificate and its passkey domain.",
  user_not_verified:
    "Your device did not check that it is you. Set up a PIN, a fingerprint or a screen lock.",
  unreachable: "The site cannot be reached just now. Try again soon.",
  other: "That did not work. Try again.",
};

const NOT_LISTED =
  "The registry does not list this passkey. It has not been added yet, or it was revoked or has expired.";
const NO_VERDICT = "Your access cannot be checked just now. Try again soon.";

const SIGN_IN_MESSAGES = {
  ...COMMON_MESSAGES,
  NotAllowedError:
    "The prompt was cancelled or timed out, or this device has no passkey for this site. Try again.",
  entry_not_found: NOT_LISTED,
  entry_inactive: "Your entry in the registry has been revoked.",
  entry_expired: "Your entry in the registry has expired.",
  entry_invalid:
    "Your entry in the registry is not valid here. Its name must match the passkey's, also in letter case.",
  token_signature:
    "The registry lists your name, but not this passkey. It has not been added yet, or it was removed. If you have another, try that one.",
  token_malformed: "This passkey was not created for the registry. Choose another, or enrol a new one.",
  token_expired: "That took too long. Try again.",
  token_audience:
    "The attempt could not be tied to this browser. Allow cookies for this site, and try again.",
  not_allowed: "You are not allowed on this site. To get access, ask whoever keeps the registry.",
  registry_unreachable: NO_VERDICT,
  replay_store_unavailable: NO_VERDICT,
  invalid_file: NO_VERDICT,
};

const NO_ALGORITHM =
  "This authenticator offers neither ES256 nor EdDSA, so it cannot be used. Try a phone or a security key.";

const FAULTY_AUTHENTICATOR =
  "This authenticator made a passkey that could never sign in. Delete it, and try a phone or a security key.";

const ENROL_MESSAGES = {
  ...COMMON_MESSAGES,
  invalid_value: `Write the name like staff/k7f3q9: two parts made of a to z, digits, "_" or "-", and at most ${MAX_NAME_BYTES} characters in all.`,
  NotAllowedError:
    "No passkey was created. The prompt was cancelled or timed out, or the authenticator cannot be used. Try again.",
  ConstraintError: "This authenticator cannot store a passkey, or has no PIN, fingerprint or screen lock.",
  NotSupportedError: NO_ALGORITHM,
  invalid_key: NO_ALGORITHM,
  token_malformed: FAULTY_AUTHENTICATOR,
  token_audience: FAULTY_AUTHENTICATOR,
};

/** Both pages have one form named `passkey`, with one button and one place for messages. */
const shared = (messages: Record<string, string>): string => `
const messages = ${JSON.stringify(messages)};
const form = document.forms.passkey;
const notice = form.querySelector("[role=alert]");

const toBytes = (text) => Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (each) => each.charCodeAt(0));
const toText = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes))).replace(/[+]/g, "-").replace(/[/]/g, "_").replace(/=/g, "");
const failure = (name, entry) => Object.assign(new Error(name), { name, entry });

async function post(query, body) {
  const request = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  const answer = await fetch("${LOGIN_PATH}?" + query, request)
    .then((response) => response.json())
    .catch(() => ({ code: "unreachable" }));
  if (!answer.ok) throw failure(answer.code, answer.entry);
  return answer;
}

// The button stays enabled while it works, as disabling it would lose the keyboard's focus.
function onSubmit(action) {
  const isSupported = Boolean(window.PublicKeyCredential && navigator.credentials);
  if (!isSupported) notice.textContent = messages.unsupported;
  let isBusy = false;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy || !isSupported) return;
    isBusy = true;
    notice.textContent = "";
    try {
      await action();
    } catch ({ name, entry }) {
      notice.textContent = messages[name] || messages.other + " (" + name + ")";
      if (entry) notice.append(" Your name in the registry is " + entry + ".");
    }
    isBusy = false;
  });
}`;

export const PASSKEY_SIGN_IN_SCRIPT = `{${shared(SIGN_IN_MESSAGES)}

onSubmit(async () => {
  const isGatewayPage = location.pathname.startsWith("/_region/");
  const destination = new URL(isGatewayPage ? "/" : location.href, location.href);
  const { challenge } = await post("challenge", {});
  const { id, response } = await navigator.credentials.get({
    publicKey: {
      challenge: toBytes(challenge),
      rpId: form.dataset.domain,
      userVerification: "required",
      timeout: ${CHALLENGE_LIFETIME_MS},
    },
  });
  const fields = ["clientDataJSON", "authenticatorData", "signature", "userHandle"];
  const encoded = Object.fromEntries(fields.map((field) => [field, toText(response[field])]));
  await post("passkey", { id, response: encoded, path: destination.pathname });
  // A reload would repeat a refused POST, and going to the current URL loads nothing if it has a fragment.
  history.replaceState(null, "", "${LOGIN_PATH}");
  location.replace(destination);
});
}`;

export const PASSKEY_ENROL_SCRIPT = `{${shared(ENROL_MESSAGES)}

const element = (id) => document.getElementById(id);
const randomBytes = (length) => crypto.getRandomValues(new Uint8Array(length));

// Each passkey has a handle of its own, so that it never replaces one that works.
function userHandleOf(name) {
  const [region, capability] = name.split("/");
  const packed = toBytes((region + capability).padEnd(80, toText(randomBytes(60))));
  return Uint8Array.of(${RANDOM_HANDLE}, region.length, capability.length, ...packed);
}

function labelOf(name) {
  const when = new Date().toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });
  return name + " (" + when + ")";
}

// A line may then break between words, but not after the hyphens of an option.
function showCommand(command) {
  const words = command.split(" ").map((word) => Object.assign(document.createElement("span"), { textContent: word }));
  element("command").replaceChildren(...words.flatMap((word) => [" ", word]).slice(1));
}

onSubmit(async () => {
  const name = element("name").value.trim();
  // This is checked before the prompt, so that a mistake leaves no useless passkey on the device.
  const isValid = /^[\\w-]+[/][\\w-]+$/.test(name) && name.length <= ${MAX_NAME_BYTES};
  element("name").setAttribute("aria-invalid", !isValid);
  if (!isValid) throw failure("invalid_value");
  const { domain } = form.dataset;
  const label = labelOf(name);
  const { response } = await navigator.credentials.create({
    publicKey: {
      challenge: randomBytes(32),
      rp: { id: domain, name: domain },
      user: { id: userHandleOf(name), name: label, displayName: label },
      // ES256 and EdDSA.
      pubKeyCredParams: [-7, -8].map((alg) => ({ type: "public-key", alg })),
      authenticatorSelection: { residentKey: "required", requireResidentKey: true, userVerification: "required" },
      attestation: "none",
      timeout: ${CHALLENGE_LIFETIME_MS},
    },
  });
  const enrolment = await post("enrol", { name, attestationObject: toText(response.attestationObject) });
  showCommand(enrolment.command);
  for (const id of ["publickey", "fingerprint"]) element(id).textContent = enrolment[id];
  element("label").textContent = label;
  form.hidden = true;
  element("result").hidden = false;
  element("result").querySelector("h2").focus();
});

element("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(element("command"));
  try {
    await navigator.clipboard.writeText(element("command").textContent);
    element("copied").textContent = "Copied.";
  } catch {
    element("copied").textContent = "The command is selected. Copy it from there.";
  }
});
}`;
