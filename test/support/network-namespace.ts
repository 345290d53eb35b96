import { onTestFinished } from "vitest";
import { run, start } from "./process.js";
import { until } from "./wait.js";

/** A network of its own, with only a loopback interface, to which a test may add addresses. */
export async function networkNamespace() {
  const holder = start("unshare", [
    "--map-root-user",
    "--net",
    "sh",
    "-c",
    "ip link set lo up && echo up && exec sleep 600",
  ]);
  onTestFinished(() => holder.stop());
  await until(() => holder.stdout !== "" || holder.child.exitCode !== null);
  if (holder.stdout === "") throw new Error(`cannot make a network namespace: ${holder.stderr}`);
  const inside = (command) => [
    "--target",
    String(holder.child.pid),
    "--user",
    "--net",
    "--preserve-credentials",
    ...command,
  ];
  return {
    run: (...command) => run("nsenter", inside(command)),
    start(command, options) {
      const running = start("nsenter", inside(command), options);
      onTestFinished(() => running.stop("SIGKILL"));
      return running;
    },
  };
}
