import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { vi } from "vitest";
import { start } from "./process.js";

export const EXAMPLES = "examples/gateway";

/** An example file with only its addresses and paths changed. */
export function example(name, changes, examples = EXAMPLES) {
  const text = readFileSync(join(examples, name), "utf8");
  return Object.entries(changes).reduce((changed, [from, to]) => changed.replaceAll(from, to), text);
}

/** Each writes its example configuration, inside settings that keep it on loopback and in its folder. */
export const PROXIES = {
  nginx(folder, port, changes, { examples }) {
    const own = {
      "listen 443": `listen 127.0.0.1:${port}`,
      "/var/log/nginx": folder,
      "snippets/": "",
      "include fastcgi_params": "include /etc/nginx/fastcgi_params",
    };
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
      (kind) => `${kind}_temp_path ${folder};`,
    );
    for (const name of readdirSync(examples).filter((each) => each.startsWith("region-"))) {
      writeFileSync(join(folder, name), example(name, {}, examples));
    }
    writeFileSync(
      join(folder, "nginx.conf"),
      `daemon off; master_process off; pid nginx.pid; events {}
      http { access_log off; ${temporary.join(" ")}\n${example("nginx.conf", { ...changes, ...own }, examples)} }`,
    );
    return start("/usr/sbin/nginx", ["-e", "stderr", "-p", folder, "-c", "nginx.conf"]);
  },
  Caddy(folder, port, changes, { examples }) {
    const options = [
      "admin off",
      "auto_https disable_redirects",
      "ocsp_stapling off",
      "default_bind 127.0.0.1",
      `https_port ${port}`,
    ];
    writeFileSync(
      join(folder, "Caddyfile"),
      `{\n${options.join("\n")}\n}\n${example("Caddyfile", changes, examples)}`,
    );
    return start("caddy", ["run"], { cwd: folder, env: { XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder } });
  },
  Traefik(folder, port, changes, { examples, flags }) {
    const file = join(folder, "traefik-routes.yaml");
    writeFileSync(file, example("traefik-routes.yaml", changes, examples));
    return start("traefik", [
      "--global.checkNewVersion=false",
      `--entryPoints.websecure.address=127.0.0.1:${port}`,
      ...flags,
      `--providers.file.filename=${file}`,
    ]);
  },
};

const POLICY = "default-src 'self'";

/** The changes that make each proxy add the headers which hardening guides advise. */
export const HARDENING = {
  "    access_log": `add_header Content-Security-Policy "${POLICY}" always; add_header Referrer-Policy no-referrer always; access_log`,
  "\troute {": `header Content-Security-Policy "${POLICY}"\nheader Referrer-Policy no-referrer\nroute {`,
  "  middlewares:\n": `  middlewares:\n    harden: { headers: { contentSecurityPolicy: "${POLICY}", referrerPolicy: no-referrer } }\n`,
  "tls: {}": "tls: {}\n      middlewares: [harden]",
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
