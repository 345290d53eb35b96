import { readFileSync } from "node:fs";

const { RESOLVER = "127.0.0.1:1053", API_PORT = "3000", REALTIME_PORT = "3001" } = process.env;

export const ports = { api: Number(API_PORT), realtime: Number(REALTIME_PORT) };

export const registry = {
  url: "dns://registry.example.com",
  publickey: readFileSync("keys/registry.pub"),
  cache: 2,
  // Leave this out once the registry's name is delegated in real DNS.
  resolvers: [RESOLVER],
};

export function whoami(capability) {
  return {
    id: "prod",
    capability,
    registry: registry.url,
    privatekey: readFileSync(`keys/${capability}.key`),
  };
}
