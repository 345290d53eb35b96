import { quoted, throwInvalidValue } from "../error.js";
import { parseIp } from "../input/address.js";
import { parseHost } from "../records/names.js";
import { address, duration, flag, listOf, oneOf, plainText, scalar, time } from "../yaml/fields.js";
import { freeText } from "../yaml/swallowed.js";
import { parseKmsReference } from "./kms-reference.js";
import { parseNamePattern } from "./ownership.js";
import { CLOUDFLARE_PLANS } from "./registry.js";

// The fields of the file. Their `meta` is what an editor shows, through the JSON Schema. An editor
// reads 60 as a number and we as text, so some fields name more JSON types than their schema takes.

const DAY = 86_400;
const MAX_TEXT_LENGTH = 200;

/** One more than this still fits a signed 32-bit integer, in any client. */
export const MAX_GENERATION = 1_000_000_000;

const NUMERIC = { type: ["string", "number"] };
const BOOLEAN = { type: ["boolean", "string", "number"], examples: [true, false] };

const host = scalar(parseHost);

const version = scalar((text) =>
  /^1(\.0)?$/.test(text)
    ? 1
    : throwInvalidValue(`${quoted(text)} is not known to this release; write 1, or upgrade`),
);

const mailbox = scalar((text) => {
  const [, user, domain] = /^(?:mailto:)?([\w.+-]{1,63})@(.{1,180})$/.exec(text) ?? [];
  if (!user || !domain) {
    return throwInvalidValue(
      `${quoted(text)} is not an e-mail address; write, for example, hostmaster@example.com`,
    );
  }
  return `${user}@${parseHost(domain)}`;
});

const shortText = scalar((text) =>
  text.length <= MAX_TEXT_LENGTH
    ? freeText(text)
    : throwInvalidValue(`is longer than the limit of ${MAX_TEXT_LENGTH} characters`),
);

const share = scalar((text) => {
  const percent = Number(/^(\d+(?:\.\d+)?)\s?%$/.exec(text)?.[1] ?? (text === "0" ? 0 : Number.NaN));
  return percent <= 100
    ? percent / 100
    : throwInvalidValue(`${quoted(text)} is not a percentage; write, for example, 30%`);
});

const generation = scalar((text) =>
  /^\d+$/.test(text) && Number(text) <= MAX_GENERATION
    ? Number(text)
    : throwInvalidValue(`${quoted(text)} is not a whole number from 0 to ${MAX_GENERATION}`),
);

const signingKey = scalar((text) => `awskms:///${parseKmsReference(text).keyId}`);

const zoneId = scalar(
  (text) =>
    /^(?:\/?hostedzone\/)?([A-Za-z0-9_-]{1,64})$/.exec(text)?.[1] ??
    throwInvalidValue(
      `${quoted(text)} is not a zone id; copy it from the provider, or give the zone's name as "zone"`,
    ),
);

/** The value is never shown, since the likeliest mistake is to put the secret itself here. */
const tsigEnv = scalar((text) =>
  /^[A-Za-z_]\w{0,127}$/.test(text)
    ? text
    : throwInvalidValue(
        "must be the name of an environment variable, such as XFR_TSIG; the secret never goes in this file",
      ),
).meta({ description: "The environment variable that holds algorithm:name:base64-secret." });

export const FILE = {
  version: version.meta({ ...NUMERIC, description: "The version of this format: 1." }),
};

export const SETTINGS = {
  name: host.meta({ description: "The DNS name that the registry is published under." }),
  publickey: plainText.meta({ description: "Pins the signing key: its public half, as PEM." }),
  publickey_file: plainText.meta({ description: "Pins the signing key: a path from this file's folder." }),
  signing_key: signingKey.meta({
    pattern: "^awskms:///",
    description: "The AWS KMS key that signs: awskms:/// and its ARN, id or alias.",
  }),
  previous_publickeys: listOf(plainText).meta({
    description: "Earlier signing keys, as PEM or as paths of .pub files. What they signed is signed again.",
  }),
  ttl: duration(1, DAY).meta({
    ...NUMERIC,
    description: "How long resolvers may keep an answer. Default 60s.",
  }),
  lease: duration(2, 3650 * DAY).meta({
    ...NUMERIC,
    description: "Entries expire after this unless renewed.",
  }),
  apex: flag.meta({
    ...BOOLEAN,
    description: "Whether to list every region at the registry's name. Default true.",
  }),
  hostmaster: mailbox.meta({ description: "The contact in the built-in server's SOA record." }),
  soa_expire: duration(300, 90 * DAY).meta({
    ...NUMERIC,
    description: "How long a secondary answers after losing touch with the built-in server. Default 3d.",
  }),
};

export const NAMESERVER = {
  name: host.meta({ description: "The name server's host name." }),
  addresses: listOf(scalar(parseIp)).meta({
    description: "Needed if the name lies inside the registry's zone.",
  }),
};

export const LIFETIME = {
  active: flag.meta({ ...BOOLEAN, description: "false revokes the entry. Default true." }),
  exp: time.meta({
    ...NUMERIC,
    description: "When the entry is withdrawn: ISO 8601, or epoch milliseconds.",
  }),
  generation: generation.meta({
    type: ["string", "integer"],
    description: "Raised by restore and add --replace, so that an older file cannot undo them. Default 0.",
  }),
  created: time.meta({ ...NUMERIC, description: "Default: when the entry was first published." }),
  updated: time.meta({ ...NUMERIC, description: "Default: when the entry's content last changed." }),
};

export const REGION = {
  alias: shortText.meta({
    type: ["string", "number", "boolean"],
    description: "A display name. It is public.",
  }),
  ...LIFETIME,
};

export const CAPABILITY = {
  owner: shortText.meta({
    type: ["string", "number", "boolean"],
    description: "Whose key this is, in any words. It is never published.",
  }),
  ...LIFETIME,
};

export const INCLUDE_ITEM = {
  path: plainText.meta({ description: "A path or a glob, from this file's folder." }),
  owns: listOf(scalar(parseNamePattern)).meta({
    description:
      "The only names that these files may list: REGION or REGION/CAPABILITY, with * as a wildcard.",
  }),
};

export const CAPABILITY_KEYS = {
  publickey: listOf(plainText).meta({
    description: "The key as PEM, or several while rotating, the main one first.",
  }),
  publickey_file: listOf(plainText).meta({ description: "The same, as paths from this file's folder." }),
};

export const KEY_FIELDS: readonly string[] = Object.keys(CAPABILITY_KEYS);

export const PROVIDER = oneOf(["route53", "cloudflare", "rfc2136"]);

const zone = host.meta({ description: "The name of the zone that holds the registry." });
const HOSTED = {
  provider: PROVIDER,
  zone,
  zone_id: zoneId.meta({ description: "The provider's id for the zone." }),
};

export const TARGETS = {
  route53: HOSTED,
  cloudflare: {
    ...HOSTED,
    plan: oneOf(CLOUDFLARE_PLANS).meta({
      enum: [...CLOUDFLARE_PLANS],
      description: "Sets the limits. Default free.",
    }),
  },
  rfc2136: {
    provider: PROVIDER,
    zone,
    server: address(53).meta({ description: "The primary server, as address:port." }),
    tsig_env: tsigEnv,
  },
};

export const SECONDARY = {
  address: address(53).meta({ description: "Where it is notified, and where its transfers come from." }),
  tsig_env: tsigEnv,
};

export const SAFETY = {
  max_removals: share.meta({
    ...NUMERIC,
    description: "The share of live entries that may vanish from this file at once. Default 30%.",
  }),
  final_revocations: flag.meta({
    ...BOOLEAN,
    description: "Whether a revocation leaves a marker that an older file cannot undo. Default false.",
  }),
};
