import { Option } from "commander";
import { parseRegistryUrl } from "../client/registry-url.js";
import { quoted, RegionError } from "../error.js";
import { parseEntryId } from "../records/names.js";
import { parsedOption } from "./options.js";

export interface CallerName {
  readonly region: string;
  readonly capability: string;
}

export function parseCallerName(text: string): CallerName {
  const { region, capability } = parseEntryId(text);
  if (capability !== undefined) return { region, capability };
  throw new RegionError("invalid_value", `${quoted(text)} names no capability; write REGION/CAPABILITY`);
}

export const asOption = (): Option =>
  parsedOption("--as <region/capability>", "whom to sign as", parseCallerName);

export const registryOption = (): Option =>
  parsedOption("--registry <url>", "the registry, such as dns://registry.example.com", (url) => {
    parseRegistryUrl(url);
    return url.trim();
  });

export const privateKeyOption = (): Option =>
  new Option("--key <file>", "the capability's private key, or awskms:///ARN");
