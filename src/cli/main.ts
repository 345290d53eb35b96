import { errnoOf } from "../error.js";
import { EXIT } from "./exit.js";
import { runProgram } from "./program.js";

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error) =>
  process.exit(errnoOf(error) === "EPIPE" ? process.exitCode : EXIT.failed),
);

void runProgram(process.argv.slice(2));
