// Writes docs/conformance.json. Run it with `npm run conformance` after changing a case.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { documentCases } from "./document-cases.js";
import { entryCases } from "./entry-cases.js";
import { accepting, FILE, NOW, records, token } from "./fixtures.js";
import { jsonCases } from "./json-cases.js";
import { tokenCases } from "./token-cases.js";

const vectors = JSON.parse(readFileSync("docs/test-vectors.json", "utf8"));

const vectorCases = vectors.cases.map(({ result, ...members }) => ({
  ...members,
  ...accepting({ url: vectors.registry, publickey: [vectors.publickey] }),
  txt: Object.fromEntries(Object.entries(vectors.txt).map(([name, text]) => [name, [text]])),
  result,
}));

const groups = { "test vectors": vectorCases, ...tokenCases, ...entryCases, ...documentCases, ...jsonCases };

const file = {
  version: 1,
  defaults: { now: NOW, ...accepting(), txt: records(), token: token() },
  cases: Object.entries(groups).flatMap(([group, cases]) => cases.map((each) => ({ group, ...each }))),
};

// Characters outside ASCII are escaped, so that invisible ones can be seen and no editor changes them.
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
writeFileSync(FILE, JSON.stringify(file, null, 2).replace(/[^\n -~]/g, escaped));
execFileSync("npx", ["biome", "format", "--write", FILE]);
console.log(`${FILE} has ${file.cases.length} cases`);
