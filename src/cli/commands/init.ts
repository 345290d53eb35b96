import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { generateKeyPair } from "../../records/keys.js";
import { parseHost } from "../../records/names.js";
import { type KmsReference, parseKmsReference } from "../../registry/kms-reference.js";
import { createFiles, type NewFile } from "../create-files.js";
import { openKmsKey } from "../kms.js";
import { examples, parsedOption } from "../options.js";
import { stopSignal } from "../signals.js";

interface InitOptions {
  readonly name: string;
  readonly key?: KmsReference;
}

const template = (name: string, kmsKeyId: string | undefined): string => `registry:
  name: ${name}${kmsKeyId ? `\n  signing_key: awskms:///${kmsKeyId}` : ""}
  publickey_file: keys/registry.pub # Give this key to every service that verifies.
  ttl: 60 # Resolvers may keep an answer, and so miss a revocation, for this many seconds.
  # For \`serve\`: the name servers that the parent zone delegates to.
  # nameservers: [ns1.example.com, ns2.example.com]

safety:
  final_revocations: true # An older copy of this file cannot bring a revoked key back.

# For \`plan\`, \`apply\` and \`sync\`. Credentials come from the environment.
# targets:
#   aws: { provider: route53, zone: example.com }

# \`region-registry add REGION/CAPABILITY --publickey FILE\` writes entries here.
regions:
`;

/** An id or an alias names no region or account, which CI may set otherwise, so it takes them from the key's ARN. */
function inFull({ keyId, region }: KmsReference, keyArn: string | undefined): string {
  const [prefix] = /^arn:aws[a-z-]*:kms:[a-z0-9-]+:\d{12}:/.exec(keyArn ?? "") ?? [];
  if (region !== undefined || prefix === undefined) return keyId;
  return prefix + (keyId.startsWith("alias/") ? keyId : `key/${keyId}`);
}

/** The registry file and a new key pair, or only the public half of a key in KMS. */
async function registryFiles(folder: string, { name, key }: InitOptions): Promise<NewFile[]> {
  const [registryPath, publicPath] = [join(folder, "registry.yaml"), join(folder, "keys", "registry.pub")];
  if (key) {
    const [kmsKey, signal] = [await openKmsKey(key), stopSignal()];
    const { pem, arn: named } = await kmsKey.publicKey(signal);
    const arn = key.region || named?.startsWith("arn:") ? named : await kmsKey.describeArn(signal);
    return [
      { path: registryPath, content: template(name, inFull(key, arn)) },
      { path: publicPath, content: pem },
    ];
  }
  const { privateKey, publicKey } = generateKeyPair("p521");
  return [
    { path: registryPath, content: template(name, undefined) },
    { path: join(folder, "keys", "registry.key"), content: privateKey, secret: true },
    { path: publicPath, content: publicKey },
  ];
}

async function init(folder: string, options: InitOptions): Promise<void> {
  // A project's own .gitignore is left alone, and the key is kept out of git from its folder instead.
  const ignore = [
    { path: join(folder, ".gitignore"), content: "*.key\n.region-registry/\nnode_modules/\n" },
    { path: join(folder, "keys", ".gitignore"), content: "*.key\n" },
  ].find(({ path }) => !existsSync(path));
  const files = [...(await registryFiles(folder, options)), ...(ignore ? [ignore] : [])];
  createFiles(files);
  const advice = options.key
    ? "The private key stays in KMS. Whoever may sign with it can let any key in."
    : "Keep registry.key secret: whoever has it can let any key in.";
  console.log(`Wrote ${files.map(({ path }) => path).join(", ")}.
${advice}

Next${folder === "." ? "" : `, in ${folder}`}:
  region-registry keygen keys/api
  region-registry add prod/api --publickey keys/api.pub
  region-registry serve`);
}

export function define(command: Command): void {
  command
    .summary("start a registry")
    .description("Write a registry file, its signing key pair and a .gitignore. Nothing is overwritten.")
    .argument("[dir]", "the folder to write to", ".")
    .addOption(parsedOption("--name <host>", "the DNS name of the registry", parseHost).makeOptionMandatory())
    .addOption(
      parsedOption(
        "--key <awskms:///ARN>",
        "sign with this P-521 key in AWS KMS, and write no private key",
        parseKmsReference,
      ),
    )
    .addHelpText(
      "after",
      examples(
        "init --name registry.example.com",
        "init infra/registry --name registry.example.com",
        "init --name registry.example.com --key awskms:///alias/registry",
      ),
    )
    .action(init);
}
