// Private keys are made, read and used in this file alone. None is ever sent or stored.

const CURVES = [
  { name: "ECDSA", namedCurve: "P-521", hash: "SHA-512", alg: "ES512" },
  { name: "ECDSA", namedCurve: "P-384", hash: "SHA-384", alg: "ES384" },
  { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256", alg: "ES256" },
  { name: "Ed25519", alg: "EdDSA" },
] as const;

const TOKEN_LIFETIME_MS = 60_000;

export interface Pair {
  readonly publicKey: string;
  readonly privateKey: string;
}

const base64 = (bytes: Uint8Array): string => btoa(String.fromCharCode(...bytes));
const base64url = (bytes: Uint8Array): string =>
  base64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

function armour(label: string, der: ArrayBuffer): string {
  return `-----BEGIN ${label}-----\n${base64(new Uint8Array(der)).replace(/.{1,64}/g, "$&\n")}-----END ${label}-----\n`;
}

/** Recognises a private key as PEM, or as the bare base64 of PKCS#8 or SEC1, whose first field is a version. */
export const isPrivateKey = (text: string): boolean =>
  /PRIVATE KEY|^\W*M(?:I[GH].AgE[AB]|[C-H].CAQ[AE])/.test(text);

/** P-521, as `keygen` makes by default. */
export async function makePair(): Promise<Pair> {
  const pair = await crypto.subtle.generateKey(CURVES[0], true, ["sign", "verify"]);
  return {
    publicKey: armour("PUBLIC KEY", await crypto.subtle.exportKey("spki", pair.publicKey)),
    privateKey: armour("PRIVATE KEY", await crypto.subtle.exportKey("pkcs8", pair.privateKey)),
  };
}

export function download(name: string, text: string): void {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const bytesOf = (text: string) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/** A key does not say which curve to import it for, so each is tried. */
function onAnyCurve(load: (curve: (typeof CURVES)[number]) => Promise<CryptoKey>) {
  return Promise.any(CURVES.map(async (curve) => ({ curve, key: await load(curve) })));
}

async function openKey(pem: string) {
  const der = bytesOf(/-----BEGIN PRIVATE KEY-----([^-]+)/.exec(pem)?.[1] ?? "");
  return onAnyCurve((curve) => crypto.subtle.importKey("pkcs8", der, curve, false, ["sign"]));
}

/** PEM, a JWK, or the base64 of DER, as in the enrol page's command. A search field turns line ends into spaces. */
const KEY_TEXT = /-----BEGIN[^-]+-----([^-]*)|"kty"|\b(M[\w+/]{58,}[\w+/=\s]*)/;

export const looksLikeKey = (text: string): boolean => KEY_TEXT.test(text);

async function jwkIn(text: string): Promise<JsonWebKey> {
  const [, armoured, bare] = KEY_TEXT.exec(text) ?? [];
  const body = armoured ?? bare;
  if (body === undefined) return JSON.parse(text);
  const der = bytesOf(body.replace(/\\[nr]/g, ""));
  const [format, usage] = isPrivateKey(text) ? (["pkcs8", "sign"] as const) : (["spki", "verify"] as const);
  const { key } = await onAnyCurve((curve) => crypto.subtle.importKey(format, der, curve, true, [usage]));
  return crypto.subtle.exportKey("jwk", key);
}

/** The fingerprint of a pasted public key, or of a private key's public half, as the commands print it. */
export async function fingerprintOf(text: string): Promise<string> {
  try {
    const { kty, crv, x, y } = await jwkIn(text);
    const { key } = await onAnyCurve((curve) =>
      crypto.subtle.importKey("jwk", { kty, crv, x, y }, curve, true, ["verify"]),
    );
    const digest = await crypto.subtle.digest("SHA-256", await crypto.subtle.exportKey("spki", key));
    return Array.from(new Uint8Array(digest, 0, 8), (byte) => byte.toString(16).padStart(2, "0")).join("");
  } catch {
    throw new Error(
      'this is not a whole public key, JWK or PKCS#8 private key; for other forms, use "region-registry list --with-key FILE"',
    );
  }
}

/** A service token, as `region-registry sign` makes. */
export async function signToken(
  pem: string,
  entry: string,
  registry: string,
  audience?: string,
): Promise<string> {
  const { curve, key } = await openKey(pem).catch(() => {
    throw new Error('this is not a PKCS#8 private key; for other forms, use "region-registry sign"');
  });
  const [id, capability] = entry.split("/");
  const regionmeta = {
    id,
    capability,
    registry: `dns://${registry}`,
    expires: Date.now() + TOKEN_LIFETIME_MS,
    audience,
  };
  const encoder = new TextEncoder();
  const signed = [
    { alg: curve.alg, typ: "JWT" },
    { regionmeta, data: {} },
  ]
    .map((part) => base64url(encoder.encode(JSON.stringify(part))))
    .join(".");
  return `${signed}.${base64url(new Uint8Array(await crypto.subtle.sign(curve, key, encoder.encode(signed))))}`;
}
