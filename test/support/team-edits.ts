import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { reconcile } from "../../src/reconcile/reconcile.js";
import { VerifiedRecordCache } from "../../src/reconcile/verified-cache.js";
import { RegistryLoader } from "../../src/registry/load.js";
import { fileSigner } from "../../src/signing/signer.js";
import { never, textsOf } from "./changes.js";
import { runCommand } from "./command.js";
import { FINAL, fileOf, HEAD } from "./editing.js";
import { memoryProvider } from "./memory-provider.js";
import { SIGNER } from "./registry.js";

/** A file's text with one region. Each capability is a name, or a name and its settings: `api: exp: 2020-01-01`. */
export function regionText(region, capabilities, ...settings) {
  const line = (each) => {
    const [, name, fields] = /^([\w-]+)(?:: (.*))?$/.exec(each);
    const key = fields?.includes("publickey") ? [] : "publickey_file: ../k.pub";
    return `      ${name}: { ${[fields ?? [], key].flat().join(", ")} }\n`;
  };
  return `regions:\n  ${region}:\n${settings.map((each) => `    ${each}\n`).join("")}    capabilities:\n${capabilities.map(line).join("")}`;
}

/** A registry with final revocations, the rest of whose main file is `main`, and a file in teams/ for each team. */
export function teamRegistry(main, teams = {}, others = {}) {
  const named = Object.entries(teams).map(([name, text]) => [`teams/${name}.yaml`, text]);
  const file = fileOf(HEAD + FINAL + main, { ...Object.fromEntries(named), ...others });
  const cwd = dirname(file);
  const path = (name) => (name === "main" ? file : join(cwd, `teams/${name}.yaml`));
  const provider = memoryProvider();
  const self = {
    file,
    path,
    read: (name) => (existsSync(path(name)) ? readFileSync(path(name), "utf8") : undefined),
    write: (name, text) => writeFileSync(path(name), text),
    snapshot: () =>
      Object.fromEntries(["main", ...Object.keys(teams)].map((name) => [name, self.read(name)])),
    checkOut(snapshot) {
      for (const [name, text] of Object.entries(snapshot)) self.write(name, text);
    },
    run: (line, input = "") => runCommand(Array.isArray(line) ? line : line.split(" "), { cwd, input }),

    /** Publishes with no state, as `apply` does, and gives the capabilities that are then live. */
    async apply(now = Date.now()) {
      const { registry } = new RegistryLoader(file, { now: () => now }).load();
      const target = { name: "test", provider, cache: new VerifiedRecordCache("test") };
      const signer = fileSigner(SIGNER.key);
      await reconcile(target, { registry, keys: [SIGNER.key], signer, signal: never, now, force: false });
      const names = Object.keys(await textsOf(provider)).map((name) =>
        /^([\w-]+)\.capability\.([\w-]+)\./.exec(name),
      );
      return names.flatMap((match) => (match ? `${match[2]}/${match[1]}` : [])).sort();
    },
  };
  return self;
}
