/** Why something was refused. A code never changes its meaning; later releases may add codes. */
export type RegionErrorCode =
  // What the caller supplied.
  | "invalid_settings"
  | "invalid_key"
  | "invalid_file"
  | "invalid_value"
  // A token that is not accepted.
  | "token_missing"
  | "token_malformed"
  | "token_signature"
  | "token_expired"
  | "token_lifetime"
  | "token_audience"
  | "token_replayed"
  | "registry_not_accepted"
  | "entry_not_found"
  | "entry_invalid"
  | "entry_inactive"
  | "entry_expired"
  | "not_allowed"
  // A passkey that was used without a PIN, a fingerprint or the like. Only the gateway gives this.
  | "user_not_verified"
  // No verdict could be reached.
  | "registry_unreachable"
  | "replay_store_unavailable"
  // Editing a registry file.
  | "entry_exists"
  | "file_changed"
  | "file_locked"
  // The machine: a port, a folder, a permission.
  | "system";

/** Every error that this package throws on purpose. Switch on `code`; `message` is for people. */
export class RegionError extends Error {
  override readonly name = "RegionError";
  readonly code: RegionErrorCode;

  constructor(code: RegionErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** Throws for a value that cannot be used. */
export function throwInvalidValue(message: string): never {
  throw new RegionError("invalid_value", message);
}

const SYSTEM_CAUSES: Record<string, string> = {
  EACCES: "permission denied",
  EADDRINUSE: "the port is already in use",
  EADDRNOTAVAIL: "this machine has no such address",
  EAFNOSUPPORT: "this machine has no such address family",
  ECONNREFUSED: "the connection was refused",
  EEXIST: "a file of that name exists",
  EISDIR: "it is a folder",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "the name is too long",
  ENOENT: "no such file or folder",
  ENOSPC: "the disk is full",
  ENOTDIR: "part of the path is not a folder",
  EPERM: "permission denied",
  EROFS: "the file system is read-only",
};

/** The `code` of a Node system error, such as `ENOENT`. */
export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** What went wrong, in words that can follow a colon. */
export function causeOf(error: unknown): string {
  return SYSTEM_CAUSES[errnoOf(error) ?? ""] ?? (error instanceof Error ? error.message : String(error));
}

/** Key material, a TSIG setting or a token, wherever it was pasted by mistake. */
const SECRET = /PRIVATE KEY|hmac-[a-z0-9]+:|eyJ[\w-]{8}|(?=[a-z0-9+]*[A-Z])[A-Za-z0-9+]{40}|MC4CAQAw|LS0tLS1/;

/** Most hosts, paths and addresses. Such a text holds no control character, and nothing that SECRET matches. */
const PLAIN = /^(?:[a-z\d./_-]*|[A-Z]{1,7})$/;

/** A user's text made fit for a message: on one line, without control characters, and never a secret. */
export function printable(text: string, most = 200): string {
  if (text.length <= most && PLAIN.test(text)) return text;
  const start = text.slice(0, most + 64);
  if (SECRET.test(start)) return "(hidden: it looks like a key)";
  return (text.length > most ? `${start.slice(0, most)}…` : text).replace(
    /[^\S ]|\p{C}/gu,
    (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`,
  );
}

/** A user's value in quotes, as {@link printable} shows it. */
export function quoted(text: string): string {
  return `"${printable(text, 70)}"`;
}
