import { execFileSync } from "node:child_process";
import { beforeEach, expect, test } from "vitest";
import { advance, CALLER, dnsRegistry, signed } from "../support/callers.js";
import { DASHBOARD, STAFF, startSite } from "./site.js";

let registry;
let site;
beforeEach(async () => {
  registry = await dnsRegistry();
  registry.enrol("staff/k7f3q9");
  site = await startSite(registry, { passkeys: { domain: "example.com" } });
});

const ENTITIES = { "&quot;": '"', "&amp;": "&", "&#39;": "'" };
const textOf = (markup) => markup.replace(/<[^>]*>/g, "").replace(/&[#\w]+;/g, (entity) => ENTITIES[entity]);
const open = (path, headers = {}) => site.ask(path, { accept: "text/html", ...headers });
const read = async (path, headers = {}) => textOf(await (await open(path, headers)).text());

async function signIn() {
  const token = signed({ regionlogin: registry.meta({ ...STAFF, audience: DASHBOARD }), data: {} }, CALLER);
  return (await site.login(token)).headers.get("set-cookie").split(";")[0];
}

test.each([
  ["/reports", "/reports"],
  ["/reports?week=3&team=a%20b&by[]=it's", "/reports?week=3&team=a%20b&by[]=it's"],
  ["/reports?signed%4Fbject=eyJ&week=3", "/reports?week=3"],
  ['/$(date);<b>?a=`id`"!\\%PATH%', "/%24(date);%3Cb%3E?a=%60id%60%22%21%5C%25PATH%25"],
  ["/caf\xc3\xa9", "/caf%C3%A9"],
  ["@other.example", "/"],
  ["/".padEnd(8001, "a"), "/"],
])("the command for key files reaches a shell as one URL, case %#", async (target, expected) => {
  const [, url] = /region-registry login (.*)/.exec(
    await read("/_region/auth", { "x-forwarded-uri": target }),
  );
  expect(execFileSync("sh", ["-c", `printf '%s\\n' ${url}`]).toString()).toBe(
    `https://${DASHBOARD}${expected}\n`,
  );
});

test("the command shows no host that is not well formed", async () => {
  expect(await read("/_region/auth", { "x-forwarded-host": "<b>`date`" })).toContain("login https://HOST/\n");
});

test("the pages say who is signed in, and where", async () => {
  const cookie = await signIn();
  const signedIn = `You are signed in to ${DASHBOARD} as staff/k7f3q9`;
  const refused = { cookie, "x-forwarded-uri": "/admin/", "x-region-refusal": "not_allowed" };
  for (const path of ["/_region/auth", "/_region/refusal"]) {
    const page = await read(path, refused);
    expect(page).toContain(signedIn);
    expect(page).toContain("ask whoever keeps the registry");
    expect(page).not.toContain("Enrol");
  }
  expect(await read("/_region/logout", { cookie })).toMatch(new RegExp(`${signedIn}.*Stay signed in`));
  expect(await read("/_region/login", { cookie })).toContain(signedIn);
  registry.withdraw("staff/k7f3q9");
  advance(60_000);
  expect(await read("/_region/login", { cookie })).toContain("Sign in with a passkey");
});

test.each(["/_region/auth", "/_region/login", "/_region/login?enrol", "/_region/logout"])(
  "%s can be framed only as a link",
  async (path) => {
    const framed = await open(path, { "sec-fetch-dest": "iframe" });
    expect(framed.headers.get("content-security-policy")).not.toContain("frame-ancestors");
    expect(await framed.text()).toMatch(/^(?!.*<(form|script)).*in a new tab/s);
    expect((await open(path)).headers.get("content-security-policy")).toContain("frame-ancestors 'none'");
  },
);
