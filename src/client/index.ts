export { RegionError, type RegionErrorCode } from "../error.js";
export { default, default as Regions } from "./regions.js";
export type {
  ExternalIdentity,
  GuardOptions,
  Identity,
  Middleware,
  NodeRequest,
  RegionsClient,
  RegistrySettings,
  ReplayStore,
  Settings,
  SignOptions,
  Verified,
  VerifyOptions,
} from "./types.js";
