import { expect, test } from "vitest";
import { networkNamespace } from "../support/network-namespace.js";
import { BIN } from "../support/process.js";
import { NAME, registryYaml } from "../support/registry.js";
import { registryFolder } from "../support/serve.js";

// dig, like a resolver, ignores a reply that does not come from the address that it asked.

async function host(...addresses) {
  const network = await networkNamespace();
  const ip = async (...args) => expect(await network.run("ip", ...args)).toMatchObject({ code: 0 });
  const assign = (address) => ip("address", "add", address, "dev", "lo");
  for (const address of addresses) await assign(address);
  const launch = (listen, nodeOptions = []) =>
    network.start(
      [process.execPath, ...nodeOptions, BIN, "serve", ...listen.flatMap((each) => ["--listen", each])],
      {
        cwd: registryFolder(registryYaml({ r: { api: {} } })),
      },
    );
  async function serve(listen, nodeOptions = []) {
    const running = launch(listen, nodeOptions);
    await expect.poll(() => running.stderr).toContain("answering DNS");
    return running;
  }
  async function answers(to, from, ...flags) {
    const { stdout } = await network.run(
      "dig",
      "-r",
      `@${to}`,
      "-b",
      from,
      "+tries=1",
      "+time=2",
      ...flags,
      NAME,
      "SOA",
    );
    return stdout.includes("status: NOERROR");
  }
  return { network, ip, assign, launch, serve, answers };
}

test("a wildcard listener answers from each address, also from one that is added later", async () => {
  const { network, ip, assign, serve, answers } = await host(
    "192.0.2.1",
    "192.0.2.2",
    "127.0.0.2",
    "2001:db8::1",
    "2001:db8::2",
    "fe80::1/64",
  );
  const running = await serve(["0.0.0.0:53", "[::]:53"]);
  for (const [to, from] of [
    ["192.0.2.2", "192.0.2.1"],
    ["192.0.2.1", "192.0.2.2"],
    ["127.0.0.2", "127.0.0.1"],
    ["127.0.0.1", "127.0.0.2"],
    ["2001:db8::2", "2001:db8::1"],
    ["::1", "2001:db8::1"],
    ["fe80::1%lo", "::"],
  ]) {
    expect([to, await answers(to, from), await answers(to, from, "+tcp")]).toEqual([to, true, true]);
  }

  await ip("address", "del", "192.0.2.2/32", "dev", "lo");
  await assign("192.0.2.3");
  await assign("2001:db8::3");
  await expect.poll(() => answers("192.0.2.3", "192.0.2.1")).toBe(true);
  await expect.poll(() => answers("2001:db8::3", "2001:db8::1")).toBe(true);
  expect((await network.run("ss", "-lun")).stdout.match(/192\.0\.2\.\d/g).sort()).toEqual([
    "192.0.2.1",
    "192.0.2.3",
  ]);
  expect(await running.stop()).toBe(0);
});

test("an address that no interface lists is answered when it is given beside the wildcard", async () => {
  const { serve, answers } = await host();
  await serve(["127.0.0.9:53", "0.0.0.0:53"]);
  expect([await answers("127.0.0.9", "127.0.0.1"), await answers("127.0.0.1", "127.0.0.9")]).toEqual([
    true,
    true,
  ]);
});

test("a port that is taken for UDP on one address ends the start", async () => {
  const { network, launch } = await host("192.0.2.1");
  const squat = 'require("dgram").createSocket("udp4").bind(53, "192.0.2.1", () => console.log("bound"))';
  const other = network.start([process.execPath, "-e", squat]);
  await expect.poll(() => other.stdout).toContain("bound");
  const running = launch(["0.0.0.0:53"]);
  expect([await running.exited, running.stderr]).toEqual([
    1,
    expect.stringMatching(/^cannot listen on 0.0.0.0:53: the port is already in use/),
  ]);
});

test("where addresses cannot be listed, it answers on the wildcard socket and warns", async () => {
  const { serve, answers } = await host();
  // This is how the call fails under systemd's RestrictAddressFamilies without AF_NETLINK.
  const forbid = `import os from "node:os"; import { syncBuiltinESMExports } from "node:module";
    os.networkInterfaces = () => { throw new Error("uv_interface_addresses returned Unknown system error 97"); };
    syncBuiltinESMExports();`;
  const running = await serve(
    ["0.0.0.0:53"],
    ["--import", `data:text/javascript,${encodeURIComponent(forbid)}`],
  );
  expect(await answers("127.0.0.1", "127.0.0.1")).toBe(true);
  expect(running.stderr.match(/cannot list this host's addresses.*AF_NETLINK/g)).toHaveLength(1);
});
