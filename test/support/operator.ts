import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { parseDocument } from "yaml";
import { textOf } from "./cloudflare/zone.js";
import { runCommand } from "./command.js";
import { started } from "./hosted.js";
import { freePort, startCli } from "./process.js";
import { opened } from "./publisher.js";
import { KEY, NAME, newPublicKey, registryYaml } from "./registry.js";
import { FakeRoute53 } from "./route53/fake.js";
import { registryFolder } from "./serve.js";

export const NEW_KEY = newPublicKey();
export const ROUTE53 = { aws: { provider: "route53", zone_id: "Z1EXAMPLE" } };

/** `count` capabilities, `s0` upwards, and `other`, whose key is in the file `other.pub`. */
export function services(count = 3) {
  const numbered = Array.from({ length: count }, (_, index) => [`s${index}`, {}]);
  return { ...Object.fromEntries(numbered), other: { publickey_file: "other.pub" } };
}

/** Works on a registry's folder as its operator does: with commands, and with an editor. */
export function operator(regions, { settings = {}, targets = undefined, env = {} } = {}) {
  const keys = { "other.pub": KEY, "old.pub": KEY, "new.pub": NEW_KEY };
  const cwd = registryFolder(registryYaml(regions, settings, targets && { targets }), keys);
  const path = (name) => join(cwd, name);
  const self = {
    cwd,
    env,
    path,
    run: (line) => runCommand(line.split(" "), { cwd, env }),
    async mustRun(line) {
      const result = await self.run(line);
      expect(result, line).toMatchObject({ code: 0 });
      return result;
    },
    start(line) {
      const running = startCli(line.split(" "), { cwd, env });
      onTestFinished(() => running.stop("SIGKILL"));
      return running;
    },
    read: () => readFileSync(path("registry.yaml"), "utf8"),
    write(text) {
      writeFileSync(path("next.yaml"), text);
      renameSync(path("next.yaml"), path("registry.yaml"));
    },
    /** Sets one field of an entry by hand. With no field, it deletes the entry's lines. */
    edit(id, field = undefined, value = undefined) {
      const [region, capability] = id.split("/");
      const entry = ["regions", region, ...(capability ? ["capabilities", capability] : [])];
      const document = parseDocument(self.read());
      if (field) document.setIn([...entry, field], value);
      else document.deleteIn(entry);
      self.write(String(document));
    },
  };
  return self;
}

/** An operator whose registry has one target, a fake Route 53. It is published unless `publish` is false. */
export async function route53Operator(regions, { publish = true, ...options } = {}) {
  const aws = await started(new FakeRoute53({ rateLimits: false }));
  const self = operator(regions, { ...options, targets: ROUTE53, env: aws.env });
  if (publish) await self.mustRun("apply");

  /** The claims that the target holds for a capability, if any. */
  function published(id) {
    const [region, capability] = id.split("/");
    return aws.values(`${capability}.capability.${region}.${NAME}`).map((value) => opened(textOf(value)))[0];
  }
  function takeDown(fault = "denied") {
    for (const kind of ["list", "write"]) aws.inject(kind, fault, { times: Infinity });
  }
  return { ...self, aws, published, takeDown };
}

/** A free address for `--http`, and the status that it gives for a path or for a capability's look-up. */
export async function httpRegistry() {
  const address = `127.0.0.1:${await freePort()}`;
  const status = async (path) => (await fetch(`http://${address}${path}`)).status;
  return { address, status, lookUp: (id) => status(`/region/${id.replace("/", "/capability/")}`) };
}
