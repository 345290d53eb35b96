import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { codeBlocks } from "../support/markdown.js";

test.each([
  ["gateway.yaml", "gateway", "yaml", 0],
  ["traefik-routes.yaml", "gateway", "yaml", 1],
  ["Caddyfile", "gateway", "caddyfile", 0],
  ["nginx.conf", "nginx", "nginx", 0],
  ["nginx.conf", "nginx", "nginx", 1],
])("the manual quotes %s as the tests run it", (name, page, language, index) => {
  const unindented = (text) => text.replace(/^\s+/gm, "");
  expect(unindented(readFileSync(`examples/gateway/${name}`, "utf8"))).toContain(
    unindented(codeBlocks(`docs/protect/${page}.md`, language)[index]),
  );
});
