import jwt from "jsonwebtoken";
import { expect, test } from "vitest";
import { CALLER } from "../support/callers.js";
import { runCommand } from "../support/command.js";
import { scratch } from "../support/scratch.js";

async function login(url, key = CALLER.privateKey) {
  const cwd = scratch({ "staff.key": key });
  const identity = ["--as", "staff/k7f3q9", "--registry", "dns://registry.example.com", "--key", "staff.key"];
  const { stdout, stderr } = await runCommand(["login", url, "--print", ...identity], {
    cwd,
    env: { XDG_CONFIG_HOME: cwd },
  });
  const [page, token] = stdout.trim().split("#");
  const { regionlogin, data } = jwt.verify(token, CALLER.publicKey);
  return { page, audience: regionlogin.audience, path: data.path, stderr };
}

test("a link keeps a path of 8,000 characters, and says so if it cannot keep a longer one", async () => {
  const path = "/".padEnd(8000, "a");
  expect(await login(`example.com${path}`)).toMatchObject({
    path,
    stderr: expect.not.stringContaining("warning"),
  });
  expect(await login(`example.com${path}a`)).toMatchObject({
    path: "/",
    stderr: expect.stringContaining("limit of 8000"),
  });
});

test("a link to an internationalised host is made in Punycode", async () => {
  expect(await login("https://Bücher.example/ü")).toMatchObject({
    page: "https://xn--bcher-kva.example/_region/login",
    audience: "xn--bcher-kva.example",
    path: "/%C3%BC",
  });
});

test.each(["utf8", "utf16le"])(
  "a key file in %s may have a byte-order mark and Windows line ends",
  async (encoding) => {
    const key = Buffer.from(`\ufeff${CALLER.privateKey.replaceAll("\n", "\r\n")}\r\n`, encoding);
    expect((await login("example.com", key)).audience).toBe("example.com");
  },
);
