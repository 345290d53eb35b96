import { isLater } from "../dns/serial.js";

/** The Unix time, which keeps rising if the state folder is lost, or the last serial plus one if that is later. */
export function nextSerial(last: number | undefined, now: number): number {
  const clock = Math.floor(now / 1000) >>> 0;
  return last === undefined || isLater(clock, last) ? clock : (last + 1) >>> 0;
}

/** How many versions a daemon may have served, faster than one a second, without saving them. */
const UNSAVED_VERSIONS = 10;

/** A serial no lower than any that a daemon served after it last saved `saved`. */
export function serialAfterCrash(saved: number, now: number): number {
  return (nextSerial(saved, now) + UNSAVED_VERSIONS) >>> 0;
}
