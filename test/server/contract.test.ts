import { describe } from "vitest";
import { BuiltIn } from "../../src/server/built-in.js";
import { providerContract } from "../support/contract.js";
import { registryOf } from "../support/registry.js";

describe("built-in", () => {
  const options = { clock: Date.now };
  providerContract(() => ({ provider: new BuiltIn(registryOf({}), undefined, options) }), { shared: false });
});
