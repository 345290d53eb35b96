import { isUtf8 } from "node:buffer";
import { quoted, RegionError } from "../error.js";

const MAX_PATH_LENGTH = 8192;
const MAX_INTERPRETATIONS = 128;

/** Matches nearly every real path. None of the transformations below would change such a path. */
const PLAIN_PATH = /^(?:\/[\w.~@:=,+-]*[\w~@:=,+-])*\/?$/;

const ALL_ESCAPES = /(?:%[\da-f]{2})+/gi;

/** A URL cannot hold spaces or non-ASCII bytes unescaped, so these escapes are always decoded. */
const REQUIRED_ESCAPES = /(?:%[89a-f][\da-f]|%20)+/gi;

/** What a UTF-8 decoder puts in the place of invalid bytes. */
const REPLACEMENT_CHARACTER = "\ufffd";

function percentDecode(path: string, escapes: RegExp, decode = (bytes: Buffer) => bytes.toString()): string {
  return path.replace(escapes, (run) => decode(Buffer.from(run.replaceAll("%", ""), "hex")));
}

/** Decodes as old servers do: as Latin-1, and with overlong UTF-8 such as `%C0%AF` for `/` (RFC 3629 §10). */
function decodeLegacy(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/([\xc0\xc1]|(?:\xe0|\xf0\x80)[\x80\x81])([\x80-\xbf])/g, (_, lead: string, last: string) =>
      String.fromCharCode(((lead.charCodeAt(lead.length - 1) & 1) << 6) | (last.charCodeAt(0) & 0x3f)),
    )
    .replace(/\p{Cc}/gu, REPLACEMENT_CHARACTER);
}

/** RFC 3986 §5.2.4. */
function removeDotSegments(path: string): string {
  const kept: string[] = [];
  for (const segment of path.split("/").slice(1)) {
    if (segment === "..") kept.pop();
    else if (segment !== ".") kept.push(segment);
  }
  if (/\/\.\.?$/.test(path)) kept.push("");
  return `/${kept.join("/")}`;
}

type Transformation = (path: string) => string;

/** What proxies, frameworks and file systems are known to do to a path on its way to a handler. */
const NORMALISATIONS: readonly Transformation[] = [
  (path) => percentDecode(path, ALL_ESCAPES),
  removeDotSegments,
  (path) => path.replace(/\/{2,}/g, "/"),
  // The WHATWG URL parser, which also takes a leading "//" for the start of a host.
  (path) => path.replace(/%2e/gi, "."),
  (path) => path.replaceAll("\\", "/"),
  (path) => path.replace(/^\/{2,}[^/]*\/?/, "/"),
  (path) => path.replace(/[?#].*/s, ""),
  // Servlet containers drop path parameters.
  (path) => path.replace(/;[^/]*/g, ""),
  // Windows drops trailing dots and spaces from file names, and macOS normalises Unicode.
  (path) => path.replace(/(?<=[^/. ])[. ]+(?=\/|$)/g, ""),
  (path) => path.normalize("NFKC"),
];

/** Some routers also trim Unicode white space from each segment, and some decoders skip invalid bytes. */
const TRANSFORMATIONS: readonly Transformation[] = [
  ...NORMALISATIONS,
  (path) => path.replace(/[^/]+/g, (segment) => segment.trim()),
  (path) => path.replaceAll(REPLACEMENT_CHARACTER, ""),
];

/**
 * Lists every path that the service behind the proxy may take a request's path for.
 *
 * One normal form would not be enough. The proxy passes the path on as it came, and where one service
 * reads `/admin/../public` as `/public`, another routes it to `/admin`. So a request has to be allowed
 * under the result of every sequence of transformations. The list is empty for a path that cannot be
 * judged, which nobody may have. `maxTotalLength` bounds the work, as the length of all results together.
 */
export function interpretationsOf(path: string, maxTotalLength = Number.POSITIVE_INFINITY): string[] {
  if (!path.startsWith("/") || path.length > MAX_PATH_LENGTH) return [];
  if (PLAIN_PATH.test(path)) return [path];

  // Node gives a header one character for each byte. Servers disagree about raw bytes that are not
  // UTF-8: Python's takes 0x85 and 0xA0 for white space, which ends the path.
  const bytes = Buffer.from(path, "latin1");
  if (!isUtf8(bytes)) return [];
  const text = bytes.toString();
  const decoded = percentDecode(text, REQUIRED_ESCAPES);
  const found = new Set([decoded]);
  if (decoded.includes(REPLACEMENT_CHARACTER)) found.add(percentDecode(text, REQUIRED_ESCAPES, decodeLegacy));

  let totalLength = 0;
  for (const each of found) {
    totalLength += each.length;
    if (totalLength > maxTotalLength) return [];
    if (found.size > MAX_INTERPRETATIONS || each.length > MAX_PATH_LENGTH || /\p{Cc}/u.test(each)) return [];
    for (const transform of TRANSFORMATIONS) found.add(transform(each));
  }
  return [...found];
}

/** Folds letter case and adds a final slash, since many servers ignore both. */
export function foldPath(path: string): string {
  return `${path}${path.endsWith("/") ? "" : "/"}`.toUpperCase().toLowerCase();
}

/** Reads the `path` of a rule, which must already be in normal form. */
export function parseRulePath(typed: string): string {
  const path = percentDecode(typed, ALL_ESCAPES);
  const isPlain = !/[*%\p{Cc}]/u.test(path) && NORMALISATIONS.every((normalise) => normalise(path) === path);
  if (path.startsWith("/") && isPlain) return path;
  throw new RegionError(
    "invalid_value",
    `${quoted(typed)} is not a plain path; write, for example, /internal/, which covers everything below it`,
  );
}
