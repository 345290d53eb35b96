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

const template = ({ name, key }: InitOptions): string => `registry:
  name: ${name}${key ? `\n  signing_key: awskms:///${key.keyId}` : ""}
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

/** A new key pair, or only the public half of a key in KMS. */
async function keyFiles(folder: string, kmsKey: KmsReference | undefined): Promise<NewFile[]> {
  const publicPath = join(folder, "keys", "registry.pub");
  if (kmsKey) {
    const { pem } = await (await openKmsKey(kmsKey)).publicKey(stopSignal());
    return [{ path: publicPath, content: pem }];
  }
  const { privateKey, publicKey } = generateKeyPair("p521");
  return [
    { path: join(folder, "keys", "registry.key"), content: privateKey, secret: true },
    { path: publicPath, content: publicKey },
  ];
}

async function init(folder: string, options: InitOptions): Promise<void> {
  // A project's own .gitignore is left alone, and the key is kept out of git from its folder instead.
  const ignore = [
    { path: join(folder, ".gitignore"), content: "*.key\n.region-registry/\n" },
    { path: join(folder, "keys", ".gitignore"), content: "*.key\n" },
  ].find(({ path }) => !existsSync(path));
  const files = [
    { path: join(folder, "registry.yaml"), content: template(options) },
    ...(await keyFiles(folder, options.key)),
    ...(ignore ? [ignore] : []),
  ];
  createFiles(files);
  const advice = options.key
    ? "The private key stays in KMS. Whoever may sign with it can let any key in."
    : "Keep registry.key secret: whoever has it can let any key in.";
  console.log(`Wrote ${files.map(({ path }) => path).join(", ")}.
${advice}

Next${folder === "." ? "" : `, in ${folder}`}:
  region-registry keygen keys/api
  region-registry add london1/api --publickey keys/api.pub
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
        "init infra/registry --name keys.example.com",
        "init --name registry.example.com --key awskms:///alias/registry",
      ),
    )
    .action(init);
}
