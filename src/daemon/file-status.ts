import type { Log } from "../log.js";
import type { DesiredState } from "./desired-state.js";
import { type FileReading, faultOf } from "./file-reader.js";

export interface FileStatus {
  /** Why the file is not being followed in full: it has faults, or its signing key is missing or wrong. */
  readonly fileError: string | undefined;
  readonly reloadFailures: number;
}

const CONSEQUENCES: Record<DesiredState["source"], string> = {
  "current-file": "What this touches is frozen until it is fixed. Revocations still take effect.",
  "last-valid-file": "The last good registry stays, and only revocations take effect until this is fixed.",
  "settings-only": "Only revocations and renewals take effect until this is fixed.",
};

/** Keeps the registry file's status, and logs each error and warning once. */
export class FileReporter {
  status: FileStatus = { fileError: undefined, reloadFailures: 0 };
  readonly #log: Log;
  #warnings: readonly string[] = [];

  constructor(log: Log) {
    this.#log = log;
  }

  report(reading: FileReading, source: DesiredState["source"]): void {
    const fileError = faultOf(reading)?.message;
    if (fileError !== this.status.fileError) {
      if (fileError === undefined) this.#log.info({}, "the registry file is valid again");
      else this.#log.error({}, `${fileError}\n${CONSEQUENCES[source]}`);
    }
    this.status = { fileError, reloadFailures: this.status.reloadFailures + Number(fileError !== undefined) };

    if (reading.error) return;
    for (const warning of reading.warnings) {
      if (!this.#warnings.includes(warning)) this.#log.warn({}, warning);
    }
    this.#warnings = reading.warnings;
  }
}
