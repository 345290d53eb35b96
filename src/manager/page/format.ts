import type { Entry } from "./api.js";

const DAY = 86_400_000;
const END_OF_TIME = Date.UTC(9999, 11, 31);
const UNITS = [
  ["year", 365 * DAY],
  ["month", 30 * DAY],
  ["day", DAY],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

const RELATIVE = new Intl.RelativeTimeFormat("en");

export const count = (amount: number): string => amount.toLocaleString("en");

export const plural = (amount: number, one: string, many = `${one}s`): string =>
  `${count(amount)} ${amount === 1 ? one : many}`;

export function utc(time: number | null | undefined): string {
  if (time === null || time === undefined || time >= END_OF_TIME) return "Never";
  return `${new Date(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

export function fromNow(time: number): string {
  const left = time - Date.now();
  const [unit, size] = UNITS.find(([, each]) => Math.abs(left) >= 1.5 * each) ?? ["second", 1000];
  return RELATIVE.format(Math.round(left / size), unit);
}

export const expiresSoon = ({ state, exp }: Entry): boolean =>
  state === "active" && exp !== null && exp - Date.now() < 7 * DAY;

/** Whether the entry has an expiry of its own to move. An extension never undoes a revocation. */
export function canExtend({ state, exp, capability }: Entry, region: Entry | undefined): boolean {
  return state !== "revoked" && exp !== null && (capability === null || exp !== region?.exp);
}
