/** How many capabilities the registry under test holds: `ENTRIES` if that is set, or else the usual number. */
export const entryCount = (usual: number): number => Number(process.env.ENTRIES ?? usual);

type Goal = { least: number } | { most: number };

const figure = (value: number): string => value.toLocaleString("en", { maximumSignificantDigits: 3 });

function verdict(value: number, goal?: Goal): string {
  if (!goal) return "";
  const met = "least" in goal ? value >= goal.least : value <= goal.most;
  return ` (goal ${"least" in goal ? `≥ ${goal.least}` : `≤ ${goal.most}`}: ${met ? "met" : "MISSED"})`;
}

/** Prints one figure. */
export function report(work: string, value: number, unit: string, goal?: Goal): void {
  console.log(`  ${work}: ${figure(value)} ${unit}${verdict(value, goal)}`);
}

/** Prints a figure beside its baseline from the same run. The goal is for their ratio. */
export function compare(
  work: string,
  ours: number,
  baseline: string,
  theirs: number,
  unit: string,
  goal?: Goal,
): void {
  const ratio = ours / theirs;
  console.log(
    `  ${work}: ${figure(ours)} ${unit}; ${baseline}: ${figure(theirs)}; ratio ${figure(ratio)}${verdict(ratio, goal)}`,
  );
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** How long `work` takes, in milliseconds. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}
