import { createHash, createHmac } from "node:crypto";

const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const hmac = (key, text) => createHmac("sha256", key).update(text).digest();
const percentEncode = (text) =>
  encodeURIComponent(text).replace(/[!'()*]/g, (each) => `%${each.charCodeAt(0).toString(16).toUpperCase()}`);

/** Checks an AWS Signature Version 4. Gives "key" or "signature" for the part that is wrong, if one is. */
export function sigv4Fault({ method, url, headers, body }, { accessKeyId, secretAccessKey }) {
  const [, id, scope, signed, signature] =
    /^AWS4-HMAC-SHA256 Credential=([^/]+)\/(\S+), SignedHeaders=(\S+), Signature=(\w+)$/.exec(
      headers.authorization,
    ) ?? [];
  if (id !== accessKeyId) return "key";
  const query = [...url.searchParams]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map((pair) => pair.map(percentEncode).join("="));
  const signedHeaders = signed.split(";").map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, url.pathname, query.join("&"), signedHeaders.join(""), signed, sha256(body)];
  const toSign = ["AWS4-HMAC-SHA256", headers["x-amz-date"], scope, sha256(canonical.join("\n"))].join("\n");
  const key = scope.split("/").reduce(hmac, `AWS4${secretAccessKey}`);
  return hmac(key, toSign).toString("hex") === signature ? undefined : "signature";
}
