import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { cleanEnv, freePort } from "../support/process.js";
import { scratch } from "../support/scratch.js";

/** One Bash for the whole page, as a reader has. It gets a process group, so that its jobs end with it. */
function terminal(cwd) {
  const env = cleanEnv({ CLONE: process.cwd(), npm_config_offline: "true", no_proxy: "127.0.0.1" });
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

test("the tutorial's commands print what it shows, and leave nothing running", async () => {
  const page = readFileSync("docs/tutorial.md", "utf8")
    .replaceAll("1053", String(await freePort()))
    .replaceAll("3000", String(await freePort()));
  const dnsPort = /dig @127.0.0.1 -p (\d+)/.exec(page)[1];
  const { type, leave } = terminal(scratch());
  const shown = [];

  for (const [, language, block] of page.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    if (language === "sh") {
      const commands = block.replace("region-registry serve", `$& --listen 127.0.0.1:${dnsPort}`);
      expect(await type(commands), commands).toMatchObject({ failed: false });
      continue;
    }
    for (const [, command, expected] of block.matchAll(/^\$ (.*)\n(.*)\n/gm)) {
      const start = expected.replace(/…$/, "");
      const printed = async () => (await type(command)).printed.slice(0, start.length);
      await expect.poll(printed, { message: command, timeout: 60_000, interval: 200 }).toBe(start);
      shown.push(command);
    }
  }
  expect(shown).toHaveLength(page.match(/^\$ /gm).length);
  await leave();
}, 240_000);
