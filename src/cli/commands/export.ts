import type { Command } from "commander";
import { RegionError } from "../../error.js";
import { describeProblem } from "../../plan/describe.js";
import { reconcile } from "../../reconcile/reconcile.js";
import { VerifiedRecordCache } from "../../reconcile/verified-cache.js";
import { toDocument } from "../../records/document.js";
import { loadRegistry } from "../../registry/load.js";
import { BUILT_IN } from "../../registry/read-targets.js";
import { BuiltIn } from "../../server/built-in.js";
import type { Zone } from "../../server/zone.js";
import { zoneFileLines } from "../../server/zone-file.js";
import { CachingSigner } from "../../signing/caching-signer.js";
import { examples, type FileOptions, fileOption, formatOption, keyOption, stateOption } from "../options.js";
import { signingProgress } from "../progress.js";
import { stopSignal } from "../signals.js";
import { requireSigningKey } from "../signing-key.js";

function formatDocument({ sets }: Zone, cache: VerifiedRecordCache): string {
  const entries = cache.entriesIn([...sets.values()].flat());
  return JSON.stringify(toDocument(entries), null, 2);
}

/** An export is one pass of the built-in provider over an empty zone, so it is exactly what `serve` gives. */
async function exportRegistry(options: FileOptions & { format: "zone" | "json" }): Promise<void> {
  const loaded = loadRegistry(options.file).registry;
  const registry = options.format === "json" ? { ...loaded, apex: false } : loaded;
  const signal = stopSignal();
  const signer = new CachingSigner(requireSigningKey(options, registry), signal);
  const cache = new VerifiedRecordCache(BUILT_IN);
  const provider = new BuiltIn(registry, undefined, { clock: Date.now });

  const { error, problems } = await reconcile(
    { name: BUILT_IN, provider, cache },
    {
      registry,
      keys: [signer.key],
      signer,
      now: Date.now(),
      signal,
      isAllOrNothing: true,
      onProgress: signingProgress(),
    },
  );
  const zone = provider.zone();
  if (!zone || error !== undefined || problems.length > 0) {
    throw new RegionError("invalid_file", error ?? problems.map(describeProblem).join("\n"));
  }
  console.log(options.format === "json" ? formatDocument(zone, cache) : [...zoneFileLines(zone)].join("\n"));
}

export function define(command: Command): void {
  command
    .summary("print the signed registry as a zone file or JSON")
    .description(
      "Sign the active entries, and print them as an RFC 1035 zone file or a registry document. It uses no state.",
    )
    .addOption(fileOption())
    .addOption(keyOption())
    .addOption(stateOption().hideHelp())
    .addOption(formatOption("zone", "json"))
    .addHelpText(
      "after",
      examples("export --format zone > registry.zone", "export --format json > registry.json"),
    )
    .action(exportRegistry);
}
