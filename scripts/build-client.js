import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { fileURLToPath } from "node:url";

// Builds the package in clients/node from src/client. It needs the repository's own `npm ci`.

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const { bundleLibrary } = await import("./bundle.js");

const outdir = "clients/node/dist";
const declarations = `${outdir}/tsc`;
rmSync(outdir, { recursive: true, force: true });
execFileSync(
  process.execPath,
  ["node_modules/typescript/bin/tsc", "--project", "clients/node", "--outDir", declarations],
  { stdio: "inherit" },
);
await bundleLibrary({ entryPoints: { client: "src/client/index.ts" }, declarations, outdir });
rmSync(declarations, { recursive: true });
