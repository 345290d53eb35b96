import { formatTime } from "../input/time.js";

/**
 * What a revocation leaves in the zone, so that an older copy of the registry file cannot publish the
 * entry again. It is unsigned, because revoking must not need the signing key. Times are in epoch
 * milliseconds, and are written to the second.
 */
export interface Marker {
  /** The lowest generation that may be published. */
  readonly generation: number;
  /** When the marker was raised to this generation. */
  readonly time: number;
  /** When a writer first saw that the file no longer lists the entry. */
  readonly unlisted: number | undefined;
}

const VERSION_TAG = "v=revoked1";

const formatSeconds = (time: number): string => formatTime(Math.floor(time / 1000) * 1000);

/** For example, `v=revoked1; generation=1; time=2057-01-01T00:00:00Z`. */
export function formatMarker({ generation, time, unlisted }: Marker): string {
  const tags = [VERSION_TAG, `generation=${generation}`, `time=${formatSeconds(time)}`];
  if (unlisted !== undefined) tags.push(`unlisted=${formatSeconds(unlisted)}`);
  return tags.join("; ");
}

function parseTimeTag(value: string | undefined): number | undefined {
  const time = value && /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(value) ? Date.parse(value) : Number.NaN;
  return Number.isNaN(time) ? undefined : time;
}

/** Returns undefined for text that is not a marker. Unknown tags are ignored, so later releases can add some. */
export function parseMarker(text: string): Marker | undefined {
  const [version, ...others] = text.split(";").map((tag) => tag.trim());
  if (version !== VERSION_TAG) return undefined;
  const tag = (name: string): string | undefined =>
    others.find((each) => each.startsWith(`${name}=`))?.slice(name.length + 1);
  const generation = tag("generation") ?? "";
  const time = parseTimeTag(tag("time"));
  if (!/^[1-9]\d{0,15}$/.test(generation) || time === undefined) return undefined;
  return { generation: Number(generation), time, unlisted: parseTimeTag(tag("unlisted")) };
}
