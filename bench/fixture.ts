import { createECDH } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { readFile, rename, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { CURVES, fromUsualSpki } from "../src/records/keys.js";
import { NAME, SIGNER } from "../test/support/registry.js";

export const REGIONS = 50;

export const idAt = (index: number): string => `r${index % REGIONS}/service-${index}`;

export const nameAt = (index: number): string => `service-${index}.capability.r${index % REGIONS}.${NAME}`;

export function distinctKey(): string {
  const point = createECDH("secp521r1").generateKeys("hex");
  return fromUsualSpki(Buffer.from(CURVES.p521.prefix + point, "hex"))?.pem ?? "";
}

/** The YAML of each region. By default every capability has a P-521 key of its own. */
export function largeRegions(count: number, nextKey = distinctKey): string[] {
  return Array.from({ length: REGIONS }, (_, region) => {
    let text = `  r${region}:\n    capabilities:\n`;
    for (let index = region; index < count; index += REGIONS) {
      text += `      service-${index}:\n        publickey: |\n${nextKey().trim().replace(/^/gm, " ".repeat(10))}\n`;
    }
    return text;
  });
}

const SETTINGS = `registry:\n  name: ${NAME}\n  publickey_file: keys/registry.pub\n`;

/** The texts of files, by their paths. */
export type Files = Readonly<Record<string, string>>;

/** `sections` is YAML that follows the last setting of `registry`. */
export function inOneFile(regions: readonly string[], sections = ""): Files {
  return { "registry.yaml": `${SETTINGS}${sections}regions:\n${regions.join("")}` };
}

export const includedFileOf = (index: number): string => `regions/r${index % REGIONS}.yaml`;

export function inIncludedFiles(regions: readonly string[], sections = ""): Files {
  return {
    "registry.yaml": `${SETTINGS}${sections}include: [regions/*.yaml]\n`,
    ...Object.fromEntries(regions.map((text, region) => [includedFileOf(region), `regions:\n${text}`])),
  };
}

/** Writes the file's next version beside it, as an editor does. The function that it returns puts that in place. */
export async function prepareRevocation(path: string, index: number): Promise<() => Promise<void>> {
  const text = await readFile(path, "utf8");
  await writeFile(`${path}.new`, text.replace(`service-${index}:\n`, "$&        active: false\n"));
  return () => rename(`${path}.new`, path);
}

const cleanUps: Array<() => unknown> = [];

/** Takes the place of a test's `onTestFinished` for what the tests' support starts. */
export const cleanUp = (each: () => unknown): void => void cleanUps.push(each);

export async function finish(): Promise<void> {
  for (const each of cleanUps.splice(0).reverse()) await each();
}

export function writeFiles(folder: string, files: Files): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** A folder with these files and the signing key, until {@link finish}. */
export function folderWith(files: Files): string {
  const folder = mkdtempSync(join(tmpdir(), "region-registry-bench-"));
  cleanUp(() => rmSync(folder, { recursive: true }));
  writeFiles(folder, {
    "keys/registry.key": SIGNER.privateKey,
    "keys/registry.pub": SIGNER.publicKey,
    ...files,
  });
  return folder;
}
