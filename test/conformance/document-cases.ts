import {
  accepting,
  capability,
  capabilityClaims,
  entry,
  expecting,
  HOST,
  region,
  regionClaims,
  STRANGER_KEY,
  token,
  verified,
} from "./fixtures.js";

const LOCAL = "local://main";
const HTTPS = `https://${HOST}/v1`;
const UNSIGNED = { allow_unsigned: true };

const documentOf = (...capabilities) => JSON.stringify({ regions: [region()], capabilities });
const good = documentOf(capability());
const forged = entry(capabilityClaims(), STRANGER_KEY);
const nested = (depth) => good.replace("{", `{"extra":${"[".repeat(depth - 1)}${"]".repeat(depth - 1)},`);

const local = (data, settings = {}) => ({
  token: token({ registry: LOCAL }),
  ...accepting({ url: LOCAL, data, ...settings }),
});

const answering = (status, body = "", headers = undefined) => ({
  token: token({ registry: HTTPS }),
  ...accepting({ url: HTTPS }),
  http: { url: `${HTTPS}/region/london1/capability/api`, status, headers, body },
});

const documents = [
  ...expecting("ok", {
    "items as text": { ...local(good), ...verified({ registry: LOCAL }) },
    "an item whose plain claims differ from its jwt": local(
      documentOf({ ...capabilityClaims({ active: false, capability: "other" }), jwt: capability() }),
    ),
    "items that are not entries": local(documentOf(null, 1, [], "text", {}, capability())),
    "a document with a byte-order mark, a comment and a trailing comma": local(
      `\ufeff// note\r\n${good.replace(/}$/, ",}")}`,
    ),
    "a document nested 32 deep": local(nested(32)),
    "a document in place of DNS": { ...accepting({ data: good }), rcode: 2 },
    "any issuer where none is known": local(documentOf(capability({ iss: "other.example.com" }))),
    "unsigned items with allow_unsigned": local(
      JSON.stringify({ regions: [regionClaims()], capabilities: [capabilityClaims()] }),
      UNSIGNED,
    ),
    "an unchecked signature with allow_unsigned and no key": local(documentOf(forged), {
      ...UNSIGNED,
      publickey: [],
    }),
  }),
  ...expecting("entry_not_found", {
    "a document without the capability": local(documentOf()),
    "a document without regions": local(JSON.stringify({ capabilities: [capability()] })),
    "a document with the name in another letter case": local(documentOf(capability({ capability: "API" }))),
  }),
  ...expecting("entry_invalid", {
    "an unsigned item": local(documentOf(capabilityClaims())),
    "an item with JWT for jwt": local(documentOf({ ...capabilityClaims(), JWT: capability() })),
    "a malformed item with allow_unsigned": local(documentOf(capabilityClaims({ active: 1 })), UNSIGNED),
    "a forged item with allow_unsigned and a key": local(documentOf(forged), UNSIGNED),
    "an item from another issuer": local(good, { issuer: "other.example.com" }),
    "a genuine item after eight forged ones": local(documentOf(...Array(8).fill(forged), capability())),
  }),
  ...expecting("entry_inactive", {
    "an inactive jwt beside active plain claims": local(
      documentOf({ ...capabilityClaims(), jwt: capability({ active: false }) }),
      UNSIGNED,
    ),
  }),
  ...expecting("registry_not_accepted", {
    "a local name in another letter case": { ...local(good), token: token({ registry: "local://MAIN" }) },
  }),
  ...expecting("invalid_file", {
    "a document that is cut short": local(good.slice(0, -1)),
    "a document that is a list": local("[]"),
    "a document with neither list": local('{"Regions":[]}'),
    "a document whose list is null": local('{"regions":[],"capabilities":null}'),
    "a document with a duplicate member": local(good.replace("{", '{"regions":[],')),
    "a document nested 33 deep": local(nested(33)),
  }),
];

const https = [
  ...expecting("ok", {
    "an answer with both entries": { ...answering(200, good), ...verified({ registry: HTTPS }) },
    "the URL with its default port, capitals and a final slash": {
      ...answering(200, good),
      token: token({ registry: `HTTPS://${HOST.toUpperCase()}:443/v1/` }),
      ...verified({ registry: HTTPS }),
    },
  }),
  ...expecting("registry_not_accepted", {
    "the path in another letter case": {
      ...answering(200, good),
      token: token({ registry: `https://${HOST}/V1` }),
    },
    "the URL with a query": { ...answering(200, good), token: token({ registry: `${HTTPS}?a` }) },
    "the URL with a user name": {
      ...answering(200, good),
      token: token({ registry: `https://a@${HOST}/v1` }),
    },
    "the URL without TLS": { ...answering(200, good), token: token({ registry: `http://${HOST}/v1` }) },
  }),
  ...expecting("entry_not_found", {
    "status 404": answering(404, good),
    "an answer about another caller": answering(200, documentOf(capability({ capability: "billing" }))),
  }),
  ...expecting("entry_invalid", {
    "an answer that is not signed": answering(200, documentOf(capabilityClaims())),
  }),
  ...expecting("registry_unreachable", {
    "status 500": answering(500, good),
    "status 203": answering(203, good),
    "a redirect": answering(302, "", { location: `https://${HOST}/v2` }),
    "an answer that is a web page": answering(200, "<html></html>"),
    "an answer that is empty": answering(200),
    "an answer with a duplicate member": answering(200, good.replace("{", '{"regions":[],')),
  }),
];

const settings = [
  ...expecting("invalid_settings", {
    "a registry without a key": accepting({ publickey: [] }),
    "DNS without a key, with allow_unsigned": accepting({ publickey: [], ...UNSIGNED }),
    "a local registry without a document": accepting({ url: LOCAL }),
    "plain HTTP away from loopback": accepting({ url: `http://${HOST}` }),
    "one registry listed twice": {
      acceptable_registries: [accepting(), accepting({ url: `dns://${HOST}.` })].flatMap(
        (each) => each.acceptable_registries,
      ),
    },
    "an empty audience": { audience: "" },
    "a negative tolerance": { expiry_tolerance: -1 },
    "a max_lifetime of more than a day": { max_lifetime: 86_400_001 },
    "an allow pattern without a slash": { allow: ["api"] },
    "an allow pattern with three wildcards in a name": { allow: ["*/*a*p*"] },
  }),
  ...expecting("invalid_key", {
    "a registry key that is other text": accepting({ publickey: ["not a key"] }),
  }),
];

export const documentCases = { documents, https, settings };
