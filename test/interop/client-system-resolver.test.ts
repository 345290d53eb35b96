import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { networkNamespace } from "../support/network-namespace.js";
import { BIN } from "../support/process.js";
import { NAME, registryYaml, SIGNER } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";

// Each test has a network and an /etc/resolv.conf of its own, in which a real `serve` is on port 53.

const SETTINGS = {
  whoami: { id: "prod", capability: "api", registry: `dns://${NAME}`, privatekey: CALLER.privateKey },
  acceptable_registries: [{ url: `dns://${NAME}`, publickey: SIGNER.publicKey, cache: 0 }],
};

/** Runs a program that has `check()`, which prints a verdict, and `switchTo(text)`, which rewrites resolv.conf. */
async function verdicts({ listen, resolvConf, before = "", steps }) {
  const cwd = registryFolder(registryYaml({ prod: { api: { publickey: CALLER.publicKey } } }), {
    "resolv.conf": resolvConf,
  });
  writeFileSync(
    join(cwd, "program.mjs"),
    `import dns from "node:dns";
    import { writeFileSync } from "node:fs";
    import { setTimeout } from "node:timers/promises";
    ${before}
    const { Regions } = await import(${JSON.stringify(resolve("dist/lib/client.js"))});
    const regions = Regions(${JSON.stringify(SETTINGS)});
    const check = async () => console.log(await regions.verify(await regions.sign()).then(() => "ok", (error) => error.code));
    const switchTo = (text) => (writeFileSync("/etc/resolv.conf", text), setTimeout(1100));
    ${steps}`,
  );
  const network = await networkNamespace();
  await network.run("ip", "address", "add", "fe80::53/64", "dev", "lo", "nodad");
  const serve = network.start([process.execPath, BIN, "serve", "--listen", listen], { cwd });
  await expect.poll(() => serve.stderr).toContain("answering");
  const script = 'mount --bind "$1/resolv.conf" /etc/resolv.conf && exec "$2" "$1/program.mjs"';
  const { stdout, stderr } = await network.run(
    "unshare",
    "--mount",
    "sh",
    "-c",
    script,
    "sh",
    cwd,
    process.execPath,
  );
  expect(stderr).toBe("");
  return stdout.trim().split("\n");
}

test("the client follows resolv.conf, in the spellings that people write, until the program sets servers", async () => {
  const steps = `await check();
    await switchTo("nameserver 127.0.0.2 # office\\n"); await check();
    await switchTo("nameserver 127.0.0.3\\n"); await check();
    await switchTo("search example.com\\r\\nnameserver\\t127.0.0.2 \\r\\n"); await check();
    dns.setServers(["127.0.0.4"]); await check();`;
  expect(await verdicts({ listen: "127.0.0.2:53", resolvConf: "nameserver 127.0.0.3\n", steps })).toEqual([
    "registry_unreachable",
    "ok",
    "registry_unreachable",
    "ok",
    "registry_unreachable",
  ]);
});

test("servers that the program set before it loaded the client go on counting", async () => {
  const before = 'dns.setServers(["127.0.0.2"]);';
  const steps = 'await check(); await switchTo("nameserver 127.0.0.4\\n"); await check();';
  const resolvConf = "nameserver 127.0.0.3\n";
  expect(await verdicts({ listen: "127.0.0.2:53", resolvConf, before, steps })).toEqual(["ok", "ok"]);
});

test("a link-local resolver is reached through its zone, given by name or by number", async () => {
  const steps = 'await check(); await switchTo("nameserver FE80:0::53%1\\n"); await check();';
  expect(await verdicts({ listen: "[::]:53", resolvConf: "nameserver fe80::53%lo\n", steps })).toEqual([
    "ok",
    "ok",
  ]);
});
