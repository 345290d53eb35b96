export { RegionError, type RegionErrorCode } from "../error.js";
export type { GuardOptions, Middleware } from "./middleware.js";
export {
  default,
  default as Regions,
  type RegionsClient,
  type SignOptions,
  type VerifyOptions,
} from "./regions.js";
export type { ReplayStore } from "./replay.js";
export type { Identity, RegistrySettings, Settings } from "./settings.js";
export type { Verified } from "./verify.js";
