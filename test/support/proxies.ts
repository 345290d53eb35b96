import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { vi } from "vitest";
import { start } from "./process.js";

/** A file of examples/gateway with only its addresses and paths changed. */
export function example(name, changes) {
  const text = readFileSync(join("examples/gateway", name), "utf8");
  return Object.entries(changes).reduce((changed, [from, to]) => changed.replaceAll(from, to), text);
}

/** Each writes its example configuration, inside settings that keep it on loopback and in its folder. */
export const PROXIES = {
  nginx(folder, port, changes) {
    const own = { "listen 443": `listen 127.0.0.1:${port}`, "/var/log/nginx": folder, "snippets/": "" };
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
      (kind) => `${kind}_temp_path ${folder};`,
    );
    writeFileSync(join(folder, "region-gateway.conf"), example("region-gateway.conf", {}));
    writeFileSync(
      join(folder, "nginx.conf"),
      `daemon off; master_process off; pid nginx.pid; events {}
      http { access_log off; ${temporary.join(" ")}\n${example("nginx.conf", { ...changes, ...own })} }`,
    );
    return start("/usr/sbin/nginx", ["-e", "stderr", "-p", folder, "-c", "nginx.conf"]);
  },
  Caddy(folder, port, changes) {
    const options = [
      "admin off",
      "auto_https disable_redirects",
      "ocsp_stapling off",
      "default_bind 127.0.0.1",
      `https_port ${port}`,
    ];
    writeFileSync(join(folder, "Caddyfile"), `{\n${options.join("\n")}\n}\n${example("Caddyfile", changes)}`);
    return start("caddy", ["run"], { cwd: folder, env: { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder } });
  },
  Traefik(folder, port, changes, flags = []) {
    const file = join(folder, "traefik-routes.yaml");
    writeFileSync(file, example("traefik-routes.yaml", changes));
    return start("traefik", [
      "--global.checkNewVersion=false",
      `--entryPoints.websecure.address=127.0.0.1:${port}`,
      ...flags,
      `--providers.file.filename=${file}`,
    ]);
  },
};

export async function untilListening(running, port) {
  const accepts = () =>
    new Promise((resolve) => {
      const socket = connect(port, "127.0.0.1", () => resolve(Boolean(socket.destroy())));
      socket.on("error", () => resolve(false));
    });
  await Promise.race([
    vi.waitUntil(accepts, { timeout: 50_000, interval: 50 }),
    running.exited.then(() => Promise.reject(new Error(running.stderr))),
  ]);
}
