import { expect, onTestFinished, test, vi } from "vitest";
import { clientAddressOf } from "../../src/gateway/client-address.js";
import { NetworkSet, parseNetwork } from "../../src/input/address.js";
import { dnsRegistry } from "../support/callers.js";
import { bearer, startSite } from "./site.js";

test.each([
  ["192.0.2.7", [], "192.0.2.7"],
  ["198.51.100.1, 192.0.2.7", [], "192.0.2.7"],
  ["198.51.100.1,192.0.2.7, 10.1.2.3", ["10.0.0.0/8"], "192.0.2.7"],
  ["10.9.9.9, 192.0.2.7, ::ffff:10.1.2.3", ["10.0.0.0/8"], "192.0.2.7"],
  ["2001:db8::7, fd00::1, 10.0.0.1", ["fd00::/8", "10.0.0.1"], "2001:db8::7"],
  ["10.0.0.2, 10.0.0.1", ["10.0.0.0/8"], "10.0.0.2"],
  ["192.0.2.7, 10.1.2.3", ["::ffff:10.0.0.0/104"], "192.0.2.7"],
  ["192.0.2.7, unknown, 10.1.2.3", ["10.0.0.0/8"], "unknown"],
])("of %s, trusting %j, the client is %s", (forwardedFor, trusted, client) => {
  expect(clientAddressOf(forwardedFor, new NetworkSet(trusted.map(parseNetwork)))).toBe(client);
});

test.each(["10.0.0.0/33", "10/8", "lb.example.com", "::1/129", "10.0.0.0/"])("%s is no network", (typed) => {
  expect(() => parseNetwork(typed)).toThrow("is not a network or an IP address");
});

test("a flood of made-up names from one address leaves lookups for the others", async () => {
  const registry = await dnsRegistry();
  // With the clock stopped, no allowance grows back during the test.
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => vi.useRealTimers());
  const site = await startSite(registry);
  let sent = 0;
  const madeUp = () =>
    site.auth({
      ...bearer(registry.forged({ capability: `nobody${++sent}` })),
      "x-forwarded-for": `10.0.${sent >> 8}.${sent & 255}, 192.0.2.66`,
    });
  let answers = [];
  while (sent < 1000 && !answers.includes("503 registry_unreachable")) {
    answers = await Promise.all(Array.from({ length: 20 }, madeUp));
  }
  expect(answers).toContain("503 registry_unreachable");
  expect(await site.auth({ ...bearer(registry.token()), "x-forwarded-for": "192.0.2.7" })).toBe("200");
});
