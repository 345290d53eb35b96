import { readBody } from "../client/body.js";
import { RegionError } from "../error.js";
import { decodeText, formatBytes } from "../input/text.js";

const MAX_INPUT_BYTES = 2 ** 20;

/** Gives the argument, or the standard input if the argument is `-`. That keeps a secret out of `ps`. */
export async function argumentOrInput(argument: string): Promise<string> {
  if (argument !== "-") return argument;
  const bytes = await readBody(process.stdin, MAX_INPUT_BYTES);
  if (bytes) return decodeText(bytes).text;
  throw new RegionError(
    "invalid_value",
    `the input is larger than the limit of ${formatBytes(MAX_INPUT_BYTES)}`,
  );
}
