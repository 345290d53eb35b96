// Loaded into the daemon under test. It shifts that process's clock and fails its disk as a file says.
import { readFileSync } from "node:fs";
import fs from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";

const conditions = () => JSON.parse(readFileSync(process.env.MACHINE_CONDITIONS, "utf8"));

const realNow = Date.now;
Date.now = () => realNow() + conditions().offset;

const realOpen = fs.open;
fs.open = async (path, ...rest) => {
  const { disk } = conditions();
  const failure = Object.assign(new Error(disk), { code: disk });
  if (disk === "EROFS") throw failure;
  const handle = await realOpen(path, ...rest);
  if (disk === "ENOSPC") {
    const sizeAtOpen = (await handle.stat()).size;
    handle.sync = async () => {
      // Only half of what was written fits, whether it is a new file or an append.
      await handle.truncate(Math.floor((sizeAtOpen + (await handle.stat()).size) / 2));
      throw failure;
    };
  }
  return handle;
};
syncBuiltinESMExports();
