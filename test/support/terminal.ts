import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import { cleanEnv } from "./process.js";

/** One Bash for the whole page, as a reader has. It gets a process group, so that its jobs end with it. */
export function terminal(cwd, variables = {}) {
  const env = cleanEnv({ npm_config_offline: "true", no_proxy: "127.0.0.1", ...variables });
  const shell = spawn("bash", [], { cwd, env, detached: true });
  const closed = once(shell, "close");
  let output = "";
  for (const stream of [shell.stdout, shell.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output += text;
    });
  }
  onTestFinished(() => shell.exitCode === null && process.kill(-shell.pid));
  return {
    async type(commands) {
      output = "";
      shell.stdin.write(`failed=0; trap 'failed=1' ERR\n${commands}\necho "<ended $failed>"\n`);
      await expect.poll(() => output, { timeout: 60_000 }).toMatch(/<ended \d>/);
      return { failed: output.includes("<ended 1>"), printed: output.replace(/<ended \d>\n/, "") };
    },
    leave() {
      shell.stdin.end();
      return closed;
    },
  };
}

/** A page's output as a pattern. It must match from the start, and `…` stands for any text. */
function patternOf(shown) {
  const parts = shown.trimEnd().split("…");
  return new RegExp(`^${parts.map((part) => part.replace(/[^\w\s]/g, "\\$&")).join(".*")}`, "s");
}

/**
 * Types a page's `sh` blocks, which must succeed, and the commands of its `console` blocks, which must print what
 * is shown. A command that `isRepeated` is tried until it does, as a reader would wait for a server.
 */
export async function follow(page, { type }, isRepeated) {
  let count = 0;
  for (const [, language, block] of page.matchAll(/^```(sh|console)\n(.*?)^```/gms)) {
    if (language === "sh") {
      expect(await type(block), block).toMatchObject({ failed: false });
      continue;
    }
    for (const [, command, shown] of block.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
      const printed = async () => (await type(command)).printed;
      const check = isRepeated(command)
        ? expect.poll(printed, { message: command, timeout: 60_000, interval: 200 })
        : expect(await printed(), command);
      await check.toMatch(patternOf(shown));
      count++;
    }
  }
  expect(count).toBe(page.match(/^\$ /gm)?.length ?? 0);
}
