import { type Command, Option } from "commander";
import { fingerprint, generateKeyPair, KEY_TYPES, type KeyType } from "../../records/keys.js";
import { callerKeyInKms } from "../caller-key.js";
import { createFiles } from "../create-files.js";
import { examples } from "../options.js";

function writePair(base: string, type: KeyType): void {
  const { privateKey, publicKey } = generateKeyPair(type);
  createFiles([
    { path: `${base}.key`, content: privateKey, secret: true },
    { path: `${base}.pub`, content: publicKey },
  ]);
  console.log(`Wrote ${base}.key (keep it secret) and ${base}.pub (fingerprint ${fingerprint(publicKey)}).`);
}

async function writePublicHalf(base: string, reference: string): Promise<void> {
  const { pem } = (await callerKeyInKms(reference, "--key")).publicKey;
  createFiles([{ path: `${base}.pub`, content: pem }]);
  console.log(`Wrote ${base}.pub (fingerprint ${fingerprint(pem)}). The private key stays in KMS.`);
}

export function define(command: Command): void {
  command
    .summary("make a key pair")
    .description("Write a private key to PATH.key, readable by you alone, and its public key to PATH.pub.")
    .argument("<path>", "where to write, without an extension")
    .addOption(new Option("--type <type>", "the kind of key").choices(KEY_TYPES).default("p521"))
    .addOption(
      new Option(
        "--key <awskms:///ARN>",
        "write only PATH.pub, the public half of this key in AWS KMS",
      ).conflicts("type"),
    )
    .addHelpText(
      "after",
      examples(
        "keygen keys/api",
        "keygen keys/billing --type p256",
        "keygen keys/registry-2 --key awskms:///alias/registry-2",
      ),
    )
    .action((path: string, { type, key }: { type: KeyType; key?: string }) => {
      const base = path.replace(/\.(key|pub)$/, "");
      return key === undefined ? writePair(base, type) : writePublicHalf(base, key);
    });
}
