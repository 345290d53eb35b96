import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";

// Builds what programs import, for this package and for clients/node.
//
// Some dependencies are CommonJS or UMD modules, and crash when a user bundles a service that imports them.
// They are copied into our output, in a form that can be bundled again. The others stay dependencies.

const COPIED_PACKAGES = ["http-proxy-agent", "https-proxy-agent", "jsonc-parser", "yaml"];
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const EXTERNAL_PACKAGES = Object.keys(dependencies).filter((name) => !COPIED_PACKAGES.includes(name));

const COMMON_OPTIONS = {
  bundle: true,
  platform: "node",
  target: "node20.19",
  // Prefer jsonc-parser's ES modules to its UMD build, whose imports no bundler can follow.
  mainFields: ["module", "main"],
  metafile: true,
};

/** Copies the declarations that `file` needs, and no others. */
function copyDeclarations(file, from, to, copied = new Set()) {
  if (copied.has(file)) return;
  copied.add(file);
  cpSync(join(from, file), join(to, file));
  for (const [, path] of readFileSync(join(from, file), "utf8").matchAll(/"(\.[^"]*)\.js"/g)) {
    copyDeclarations(join(dirname(file), `${path}.d.ts`), from, to, copied);
  }
}

function licencesOf(builds) {
  const inputs = builds.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(
    inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []),
  );
  return [...folders].sort().map((folder) => {
    const { name, version } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
    return `${name} ${version}\n\n${readFileSync(join(folder, licence), "utf8")}`;
  });
}

/**
 * `entryPoints` maps each output's name to its source, and `declarations` is a folder that tsc has written.
 * The ES modules share their common code, so that there is one `RegionError` class and one cache.
 */
export async function bundleLibrary({ entryPoints, declarations, outdir }) {
  const builds = await Promise.all([
    build({
      ...COMMON_OPTIONS,
      entryPoints,
      outdir,
      format: "esm",
      splitting: true,
      external: EXTERNAL_PACKAGES,
      // The copied CommonJS code requires Node's own modules, and an ES module has no `require`.
      banner: { js: "const require = process.getBuiltinModule;" },
    }),
    // This one is for loaders that cannot require an ES module, such as Jest's. jose has no other form.
    build({
      ...COMMON_OPTIONS,
      entryPoints: { client: entryPoints.client },
      outdir: join(outdir, "cjs"),
      format: "cjs",
      external: EXTERNAL_PACKAGES.filter((name) => name !== "jose"),
    }),
  ]);
  // TypeScript takes the declarations below this package.json for CommonJS.
  writeFileSync(join(outdir, "cjs/package.json"), '{ "type": "commonjs" }\n');
  if (entryPoints.index) {
    writeFileSync(join(outdir, "cjs/index.js"), 'module.exports = require("../index.js");\n');
  }
  for (const source of Object.values(entryPoints)) {
    const file = source.replace(/\.ts$/, ".d.ts");
    copyDeclarations(file, declarations, join(outdir, "types"));
    copyDeclarations(file, declarations, join(outdir, "cjs/types"));
  }
  writeFileSync(join(outdir, "THIRD-PARTY-LICENSES.txt"), licencesOf(builds).join("\n\n"));
}

/**
 * Replaces what tsc wrote for one command by a single file. Node otherwise takes longer to find and load the
 * hundreds of modules of zod and yaml than `revoke` takes to do its work.
 */
export async function bundleCommand(name) {
  const outfile = `dist/src/cli/commands/${name}.js`;
  // The program tells expected errors by their class, so it and the command must share one `RegionError`.
  const shareErrors = {
    name: "share-errors",
    setup: (bundler) =>
      bundler.onResolve({ filter: /^(\.\.?\/)+error\.js$/ }, ({ importer }) =>
        importer.includes("node_modules") ? undefined : { path: "../../error.js", external: true },
      ),
  };
  const result = await build({
    ...COMMON_OPTIONS,
    entryPoints: [`src/cli/commands/${name}.ts`],
    outfile,
    format: "esm",
    external: ["commander"],
    plugins: [shareErrors],
    banner: { js: "const require = process.getBuiltinModule;" },
  });
  writeFileSync(outfile.replace(/\.js$/, "-LICENSES.txt"), licencesOf([result]).join("\n\n"));
}
