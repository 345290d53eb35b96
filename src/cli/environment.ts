import { devNull, homedir } from "node:os";
import type { AwsAccess } from "../../providers/aws/connection.js";
import { proxyFromEnvironment } from "../input/proxy.js";
import { cleanSecret } from "../input/secret.js";

/** Reads a variable that may hold a secret. A CI system gives a secret that is not set as empty text. */
export function secretVariable(name: string): string | undefined {
  return cleanSecret(process.env[name] ?? "") || undefined;
}

/** The outbound proxy for a URL, as HTTPS_PROXY, HTTP_PROXY and NO_PROXY name it. */
export function proxyFor(url: URL): URL | undefined {
  return proxyFromEnvironment(url, process.env);
}

function hasHomeFolder(): boolean {
  try {
    return homedir() !== "";
  } catch {
    return false;
  }
}

/** How to reach AWS. The SDK reads most of its settings by itself, so they are cleaned in the environment. */
export function prepareAwsAccess(): AwsAccess {
  for (const name of Object.keys(process.env).filter((each) => each.startsWith("AWS_"))) {
    // In a Windows path, `\n` is no line end.
    const value = name.endsWith("_FILE") ? process.env[name]?.trim() : secretVariable(name);
    if (value) process.env[name] = value;
    else delete process.env[name];
  }
  // The SDK asks for the home folder even when it needs no file there, and some containers have none.
  if (!hasHomeFolder()) process.env.HOME = devNull;
  // The SDK's notice about later versions of Node would land among the JSON lines on stderr.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  return { region: process.env.AWS_REGION ?? process.env.AWS_DEFAULT_REGION, proxyFor };
}
