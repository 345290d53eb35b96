import { onTestFinished, vi } from "vitest";
import * as providers from "../../src/cli/providers.js";
import { Rejected, Uncertain } from "../../src/provider.js";
import { NAME } from "../support/registry.js";

/** The two differ in their limits, and in how they count a batch. */
export const TARGETS = {
  aws: { provider: "route53", zone_id: "Z1EXAMPLE" },
  cf: { provider: "cloudflare", zone: "example.com" },
};

export const OUTAGES = ["down", "denies writes", "loses replies", "slow"];
const SLOW_REPLY_MS = 1300;

export function dnsNameOf(id) {
  const [region, capability] = id.split("/");
  return `${capability ? `${capability}.capability` : "_region"}.${region}.${NAME}`;
}

/** The claims in the text of an entry. Other tests check the signatures. */
export function claimsIn(text) {
  return text?.startsWith("eyJ") ? JSON.parse(Buffer.from(text.split(".")[1], "base64url")) : undefined;
}

/** A zone in memory, which can fail in the ways that a provider can. */
class MemoryTarget {
  /** "up", or one of OUTAGES. */
  condition = "up";
  /** The ids of the entries whose new records are rejected. Deleting them still works. */
  rejected = new Set();
  writes = 0;
  onWrite = () => {};
  #sets = new Map();

  claims(id) {
    return claimsIn(this.#sets.get(dnsNameOf(id))?.[0].text);
  }

  async read() {
    await this.#delay();
    if (this.condition === "down") throw new Error("the target is down");
    return { sets: new Map(this.#sets) };
  }

  async apply(batch) {
    if (["down", "denies writes"].includes(this.condition)) throw new Error(`the target ${this.condition}`);
    const texts = (records = []) => records.map(({ text }) => text).join();
    for (const { name, before, after } of batch) {
      if (texts(before) !== texts(this.#sets.get(name))) throw new Uncertain("the zone has changed");
      const isRejected = [...this.rejected].some((id) => dnsNameOf(id) === name);
      if (isRejected && after.length > 0) throw new Rejected("the target rejects this record");
    }
    for (const { name, after } of batch) {
      if (after.length > 0) this.#sets.set(name, after);
      else this.#sets.delete(name);
    }
    this.writes++;
    this.onWrite();
    await this.#delay();
    if (this.condition === "loses replies") throw new Uncertain("the reply was lost");
  }

  async #delay() {
    if (this.condition === "slow") await new Promise((resolve) => setTimeout(resolve, SLOW_REPLY_MS));
  }
}

/** Until the test ends, commands and daemons in this process reach these zones in place of the providers. */
export function useMemoryTargets() {
  const targets = { aws: new MemoryTarget(), cf: new MemoryTarget() };
  const spy = vi.spyOn(providers, "openProvider").mockImplementation(async ({ name }) => targets[name]);
  onTestFinished(() => spy.mockRestore());
  return targets;
}
