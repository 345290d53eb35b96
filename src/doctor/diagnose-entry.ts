import { isEntry } from "../plan/live.js";
import { recognise } from "../reconcile/recognise.js";
import { entryName, markerName, splitEntryId } from "../records/names.js";
import { askTexts, describeFailure, type Server } from "./ask.js";
import { judgeCaller, type Verdict } from "./caller.js";
import { type DnsEndpoints, findServers } from "./diagnose.js";
import type { Expected } from "./entries.js";
import { type Finding, failure, ok } from "./finding.js";

/** The names of an entry, of its region, and of their markers. */
function namesOf(id: string, registry: string): string[] {
  const [region, capability] = splitEntryId(id);
  const namesFor = (each?: string): string[] => [
    entryName(registry, region, each),
    markerName(registry, region, each),
  ];
  return [...namesFor(), ...(capability ? namesFor(capability) : [])];
}

/**
 * Says why the entry with this lower-case id is let in or refused. The verdict is that of the last server asked,
 * which is the resolver if the name servers have the entry. There is none if no server answered.
 */
export async function diagnoseEntry(
  id: string,
  { registry, keys, cache, now, signal }: Expected,
  endpoints: DnsEndpoints,
): Promise<{ verdict: Verdict | undefined; findings: Finding[] }> {
  const path = await findServers(registry, endpoints);
  const answers: Array<{ label: string; verdict: Verdict; isPresent: boolean }> = [];
  const failures: Finding[] = [];
  async function ask(server: Server): Promise<void> {
    try {
      const sets = await askTexts(server, namesOf(id, registry.name));
      const live = await recognise({ sets }, registry.name, keys, cache, signal);
      const isPresent = live.get(id)?.some(isEntry) ?? false;
      answers.push({ label: server.label, verdict: judgeCaller(id, live, registry, now), isPresent });
    } catch (error) {
      const message = `${server.label} cannot be asked for ${id} over TCP: ${describeFailure(error)}`;
      failures.push(failure("entries", message, "check its log, and that TCP reaches it"));
    }
  }

  for (const server of path.reached) await ask(server);
  // Asking the resolver for a name that is yet to be published would make it cache the absence.
  const isAwaited = answers.some(({ verdict, isPresent }) => verdict.state === "unpublished" && !isPresent);
  if (answers.length === 0 || (path.isResolving && !isAwaited)) await ask(path.resolver);

  const distinct = new Map(answers.map(({ verdict }) => [verdict.says, verdict]));
  const findings = Array.from(distinct, ([says, { remedy }]) => {
    const labels = answers.filter(({ verdict }) => verdict.says === says).map(({ label }) => label);
    const message = `${id} ${says} (asked ${labels.join(", ")})`;
    const advice =
      distinct.size > 1
        ? `the answers differ, so wait out the TTL of ${registry.ttl} s; then ${remedy}`
        : remedy;
    return remedy && advice ? failure("entries", message, advice) : ok("entries", message);
  });
  const troubles = path.findings.filter(({ level }) => level !== "ok");
  return { verdict: answers.at(-1)?.verdict, findings: [...findings, ...failures, ...troubles] };
}
