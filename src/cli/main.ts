import { runProgram } from "./program.js";
import { handleStreamErrors } from "./streams.js";

/** These finish even if their terminal is closed, as when an SSH connection drops during a revocation. */
const IGNORE_HANGUP = ["apply", "revoke"];

/** These write little but a log, and do not wait long for someone to read the end of it. */
const SERVERS = ["serve", "sync", "gateway", "manager"];
const LOG_FLUSH_MS = 1000;

async function main(args: readonly string[]): Promise<void> {
  const [command = ""] = args;
  handleStreamErrors();
  if (IGNORE_HANGUP.includes(command)) process.on("SIGHUP", () => {});

  await runProgram(args);

  // Only unread output can keep the process alive now, so a signal should end it at once.
  process.removeAllListeners("SIGINT").removeAllListeners("SIGTERM");
  if (SERVERS.includes(command)) setTimeout(() => process.exit(), LOG_FLUSH_MS).unref();
}

void main(process.argv.slice(2));
