import { posix } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parsePattern } from "../../src/client/allow.js";
import { hostOf } from "../../src/gateway/host.js";
import { Rules } from "../../src/gateway/rules.js";

const HOST = "api.example.com";
const rule = (path, allow, more = {}) => ({
  host: HOST,
  path,
  allow: allow.map(parsePattern),
  audience: false,
  ...more,
});

function judge(rules, capability, path, { audience = undefined, registry = "dns://a" } = {}) {
  try {
    new Rules(rules).check(
      { host: HOST, path, methods: ["GET"] },
      { region: "london1", capability, registry },
      audience,
    );
    return "ok";
  } catch (error) {
    return error.code;
  }
}

const SITE = [
  rule("/", ["*/*"]),
  rule("/admin/", ["*/admin"]),
  rule("/admin/open", ["*/*"]),
  rule("/café", ["*/admin"]),
];

test.each([
  "/",
  "/public/a.txt",
  "/administrator",
  "/admin/open",
  "/admin/open/x",
  "/a%20b/c%2Fd;v=1",
  "/a/../b//c",
  "/100%",
  "/men%FC/%82%A0",
])("anyone may have %s", (path) => expect(judge(SITE, "guest", path)).toBe("ok"));

test.each([
  "/admin/",
  "/admin",
  "/ADMIN/x",
  "/admın/x",
  "/ａdmin/x",
  "/admin/opener",
  "/admin/OPEN",
  "//admin/x",
  "/./admin/x",
  "/public/../admin/x",
  "/admin/../public",
  "/admin/open/../x",
  "/public/%2e%2e/admin/",
  "/public/..%2fadmin/",
  "/%61dmin/x",
  "/%2561dmin/x",
  "/admin%2Fx",
  "/admin/%6fpen",
  "/public\\..\\admin\\x",
  "/public/..;/admin/",
  "/admin;x/y",
  "/admin./x",
  "/admin%20/x",
  "//public/admin/x",
  "/a%2fb/%2e%2e/admin/",
  "/admin#x",
  "/admin%3Fx",
  "/caf%C3%A9/x",
  "/cafe%CC%81",
  "/caf%E9",
  "/admin%A0",
  "/admin%85",
  "/ad%FFmin/x",
  "/admin\u00a0",
  "/admin\u2028",
  "/%EF%BB%BFadmin/x",
  "/%20admin/x",
  "/admin%C0%AFx",
  "/public/%C0%AE%E0%80%AE/admin/",
])("only the admin may have %s", (typed) => {
  const path = Buffer.from(typed).toString("latin1");
  expect([judge(SITE, "guest", path), judge(SITE, "admin", path)]).toEqual(["not_allowed", "ok"]);
});

test.each([
  "",
  "admin",
  "http://api.example.com/admin/",
  "/a%00",
  "/admin\xa0",
  "/admin\x85",
  "/a\xc3",
  "/a\xc0\xaf",
  "/a\xed\xa0\x80",
  "/a\xc3%A9",
  "/admin\xc2\x85",
  "/.%09./admin/",
  `/${"a".repeat(8192)}`,
  `/%${"25".repeat(200)}61`,
])("nobody may have a path that cannot be judged, case %#", (path) =>
  expect(judge(SITE, "admin", path)).toBe("not_allowed"),
);

test("no path that a real parser takes into /admin/ is open to a guest", () => {
  const pieces = [
    "/",
    "/",
    "/",
    "admin",
    "admin",
    "%61dmin",
    "public",
    ".",
    "..",
    "%2e",
    "%2E%2e",
    "%2f",
    "\\",
    "%5c",
    "#",
  ];
  const parsers = [
    (path) => path,
    (path) => posix.normalize(decodeURIComponent(path)),
    (path) => URL.parse(path, "http://localhost")?.pathname ?? "",
    (path) => posix.normalize(decodeURIComponent(new URL(`http://localhost${path}`).pathname)),
  ];
  const paths = fc.array(fc.constantFrom(...pieces), { maxLength: 10 }).map((parts) => `/${parts.join("")}`);
  const guarded = paths.filter((path) => parsers.some((parse) => parse(path).startsWith("/admin/")));
  fc.assert(
    fc.property(guarded, (path) => judge(SITE, "guest", path) === "not_allowed"),
    { numRuns: 1000 },
  );
});

test("what no rule covers is refused, also on the way to what one does", () => {
  const rules = [rule("/internal/", ["*/*"]), { ...rule("/", ["*/*"]), host: "other.example.com" }];
  expect(judge(rules, "api", "/internal/x")).toBe("ok");
  for (const path of ["/", "/internals", "/internal/../x", "/x/../internal/"]) {
    expect(judge(rules, "api", path)).toBe("not_allowed");
  }
});

test("a rule can mean one registry, and the longest path still wins for callers from others", () => {
  const rules = [
    rule("/", ["*/*"]),
    rule("/x/", ["*/api"], { registry: "dns://a" }),
    rule("/x/", ["*/feed"], { registry: "dns://b" }),
  ];
  const from = (registry, capability) => judge(rules, capability, "/x/", { registry });
  expect([from("dns://a", "api"), from("dns://b", "feed")]).toEqual(["ok", "ok"]);
  expect([from("dns://b", "api"), from("dns://c", "api")]).toEqual(["not_allowed", "not_allowed"]);
});

test("a rule can require tokens addressed to its host", () => {
  const rules = [rule("/", ["*/*"]), rule("/x/", ["*/*"], { audience: true })];
  const to = (audience, path = "/x/") => judge(rules, "api", path, { audience });
  expect([to(HOST), to(undefined, "/")]).toEqual(["ok", "ok"]);
  expect(new Set([to(undefined), to("other.example.com"), to(undefined, "/x/..")])).toEqual(
    new Set(["token_audience"]),
  );
});

test.each([
  ["API.Example.com.:8443", HOST],
  ["[::1]:443", "[::1]"],
  ["api.example.com, other.example.com", undefined],
  ["me@api.example.com", undefined],
  ["api.example.com/x", undefined],
])("the header %s names the host %s", (header, host) => expect(hostOf(header)).toBe(host));
