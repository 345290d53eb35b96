import { networkInterfaces } from "node:os";

/**
 * The addresses of one family that are assigned to this host's running interfaces, in a form that can be
 * bound. It throws where a sandbox forbids the listing, which on Linux needs an AF_NETLINK socket.
 */
export function hostAddresses(family: "IPv4" | "IPv6"): string[] {
  return Object.entries(networkInterfaces()).flatMap(([name, assigned = []]) =>
    assigned
      .filter((each) => each.family === family)
      .map(({ address, scopeid }) => {
        if (!scopeid) return address;
        return `${address}%${process.platform === "win32" ? scopeid : name}`;
      }),
  );
}
