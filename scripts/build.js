import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync, rmSync } from "node:fs";
import { build } from "esbuild";
import { bundleCommand, bundleLibrary } from "./bundle.js";

rmSync("dist", { recursive: true, force: true });
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
chmodSync("dist/src/cli/bin.cjs", 0o755);

await bundleLibrary({
  entryPoints: { index: "src/index.ts", client: "src/client/index.ts" },
  declarations: "dist",
  outdir: "dist/lib",
});

await bundleCommand("revoke");

await build({
  entryPoints: ["main.tsx", "style.css", "index.html", "icon.svg"].map((file) => `src/manager/page/${file}`),
  outdir: "dist/src/manager/page",
  bundle: true,
  minify: true,
  format: "esm",
  loader: { ".html": "copy", ".svg": "copy" },
  banner: {
    js: `/*! This bundle includes Preact.\n\n${readFileSync("node_modules/preact/LICENSE", "utf8")}*/`,
  },
});
