import { RegionError } from "../error.js";

const ALGORITHMS = ["hmac-sha256", "hmac-sha384", "hmac-sha512"] as const;
const MIN_SECRET_BYTES = 16;

export interface TsigKey {
  readonly algorithm: (typeof ALGORITHMS)[number];
  /** In lower case, with no final dot. */
  readonly name: string;
  /** Base64. */
  readonly secret: string;
}

/** Reads `algorithm:name:base64-secret`, as `dig -y` takes it. An error names the variable, and shows none of it. */
export function parseTsigKey(text: string | undefined, variable: string): TsigKey {
  const fail = (cause: string): never => {
    throw new RegionError(
      "invalid_settings",
      `${variable} ${cause}; it must hold hmac-sha256:name:base64-secret`,
    );
  };
  const parts = (text ?? "")
    .trim()
    .replace(/^(["'])(.*)\1$/s, "$2")
    .split(":");
  const [typed = "", dotted = "", wrapped = ""] = parts.map((part) => part.trim());
  // `openssl rand -base64 64` breaks its output into lines.
  const secret = wrapped.replace(/\s/g, "");
  const algorithm = ALGORITHMS.find((each) => each === typed.toLowerCase());
  const name = dotted.toLowerCase().replace(/\.$/, "");
  if (!text?.trim()) fail("is not set");
  if (parts.length !== 3) fail("does not have three parts");
  if (!algorithm) return fail(`names an algorithm other than ${ALGORITHMS.join(", ")}`);
  if (name.length > 253 || !/^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name)) {
    fail("has a key name that is no DNS name");
  }
  if (!/^[A-Za-z0-9+/]+={0,2}$/.test(secret)) fail("has a secret that is not base64");
  if (Buffer.byteLength(secret, "base64") < MIN_SECRET_BYTES) {
    fail(`has a secret of under ${MIN_SECRET_BYTES} bytes (make one with "openssl rand -base64 32")`);
  }
  return { algorithm, name, secret };
}
