import { dirname, join } from "node:path";
import { Option } from "commander";
import { causeOf, quoted, RegionError } from "../error.js";
import { parseDuration } from "../input/duration.js";

export interface FileOptions {
  readonly file: string;
  readonly key?: string;
  readonly state?: string;
}

export const DEFAULT_FILE = "registry.yaml";

export const fileOption = (): Option =>
  new Option("-f, --file <file>", "the registry file").default(DEFAULT_FILE);

export const keyOption = (): Option =>
  new Option(
    "--key <file>",
    "the signing key, or awskms:///ARN (default: REGION_REGISTRY_KEY, else the file's signing_key, else keys/registry.key beside it)",
  );

export const stateOption = (): Option =>
  new Option("--state <dir>", "the state folder (default: .region-registry beside the file)");

export const formatOption = (...formats: [string, ...string[]]): Option =>
  new Option("--format <format>", "how to print the result").choices(formats).default(formats[0]);

export function statePath({ file, state }: FileOptions): string {
  return state ?? join(dirname(file), ".region-registry");
}

/** An option whose value is read by `parse`. Commander's own error would echo the value, secret or not. */
export function parsedOption<T>(
  flags: string,
  description: string,
  parse: (text: string, previous: T | undefined) => T,
): Option {
  const option = new Option(flags, description);
  return option.argParser<T>((text, previous) => {
    try {
      return parse(text, previous);
    } catch (error) {
      throw new RegionError("invalid_value", `${option.long}: ${causeOf(error)}`);
    }
  });
}

/** An option that is read as whole seconds, from 1 s to a day. */
export function durationOption(flags: string, description: string, defaultValue: string): Option {
  return parsedOption(flags, description, (text) => {
    const seconds = parseDuration(text);
    if (seconds < 1 || seconds > 86_400) throw new Error("give 1s to 1d");
    return seconds;
  }).default(parseDuration(defaultValue), defaultValue);
}

/** An option that is read as a whole number. */
export function countOption(flags: string, description: string, defaultValue: number, max = 1e9): Option {
  return parsedOption(flags, description, (text) => {
    if (/^\d+$/.test(text) && Number(text) <= max) return Number(text);
    throw new Error(`${quoted(text)} is not a whole number from 0 to ${max}`);
  }).default(defaultValue);
}

/** An option that may be given several times. */
export function repeatedOption<T>(flags: string, description: string, parse: (text: string) => T): Option {
  return parsedOption<T[]>(flags, description, (text, previous = []) => [...previous, parse(text)]);
}

/** The closing part of a command's help. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  region-registry ${line}`).join("\n")}`;
}
