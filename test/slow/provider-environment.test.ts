import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Route53 } from "../../providers/route53/provider.js";
import { textsOf } from "../support/changes.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { HOSTED, QUICK, REGISTRY } from "../support/hosted.js";
import { SIGNER } from "../support/registry.js";
import { FakeRoute53, xml } from "../support/route53/fake.js";
import { scratch } from "../support/scratch.js";
import { site } from "../support/site.js";

const REGIONS = { london1: { api: {} } };
const NO_KEYS = { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" };
const profile = ({ accessKeyId, secretAccessKey }) =>
  `[default]\naws_access_key_id = ${accessKeyId}\naws_secret_access_key = ${secretAccessKey}\n`;

test("a password in an endpoint's URL reaches no message", async () => {
  const { run, env } = await site(REGIONS);
  const CLOUDFLARE_BASE_URL = env.CLOUDFLARE_BASE_URL.replace("//", "//ci:hunter2@");
  const { code, stdout, stderr } = await run(["plan", "--target", "cf"], { CLOUDFLARE_BASE_URL });
  expect([code, stdout + stderr]).toEqual([1, expect.not.stringContaining("hunter2")]);
});

describe("an outbound proxy", () => {
  test("carries every request to both APIs, with its password", async () => {
    const [{ run, aws, cf, expectInStep }, proxy] = [await site(REGIONS), await startForwardProxy()];
    const HTTP_PROXY = proxy.url.replace("//", "//ci:p%40ss@");
    expect(await run(["apply"], { HTTP_PROXY })).toMatchObject({ code: 0 });
    expect(proxy.requests).toHaveLength(aws.requests.length + cf.requests.length);
    expect(new Set(proxy.requests.map(({ authorization }) => authorization))).toEqual(
      new Set([`Basic ${btoa("ci:p@ss")}`]),
    );
    await expectInStep();
  });

  test("is passed by for a host in NO_PROXY, and HTTPS_PROXY does not apply to an http endpoint", async () => {
    const [{ run, cf }, proxy] = [await site(REGIONS), await startForwardProxy()];
    for (const env of [
      { http_proxy: proxy.url, NO_PROXY: "example.org, 127.0.0.1" },
      { HTTPS_PROXY: proxy.url },
    ]) {
      expect(await run(["plan"], env)).toMatchObject({ code: 0 });
    }
    expect(proxy.requests).toEqual([]);
    await run(["plan"], { http_proxy: proxy.url, no_proxy: new URL(cf.url).host });
    expect(new Set(proxy.requests.map(({ url }) => url.split("/")[3]))).toEqual(new Set(["2013-04-01"]));
  });

  test("of a kind that is not supported fails the run at once, without showing its password", async () => {
    const { run, aws, cf } = await site(REGIONS);
    const { code, stdout } = await run(["plan"], { HTTP_PROXY: "socks5://ci:hush@127.0.0.1:1080" });
    expect([code, stdout.match(/HTTP_PROXY is not the URL/g).length, aws.requests, cf.requests]).toEqual([
      1,
      2,
      [],
      [],
    ]);
    expect(stdout).not.toMatch(/hush|tried/);
  });

  test.each(Object.keys(HOSTED))(
    "that refuses a tunnel or does not answer is not taken for %s",
    async (name) => {
      const [{ fake, open }, proxy] = [await HOSTED[name](), await startForwardProxy()];
      fake.url = fake.url.replace("http:", "https:");
      const read = (timing) =>
        textsOf(open({ proxyFor: () => new URL(proxy.url), timing: { ...QUICK, ...timing } }));
      proxy.fault = 403;
      await expect(read()).rejects.toThrow(
        /through the proxy 127.0.0.1:\d+: it answered HTTP 403; check that it allows/,
      );
      proxy.fault = 407;
      await expect(read()).rejects.toThrow(/HTTP 407; put the right user and password/);
      proxy.fault = "silent";
      await expect(read({ deadline: 25 })).rejects.toThrow(/did not answer/);
      await expect.poll(() => proxy.sockets.size, { interval: 5, timeout: 5000 }).toBe(0);
    },
  );

  test("carries the call to STS, which gets the web identity's token without its line end", async () => {
    const [{ run, aws }, proxy] = [await site(REGIONS), await startForwardProxy()];
    const { accessKeyId: AccessKeyId, secretAccessKey: SecretAccessKey } = aws.credentials;
    const Credentials = {
      AccessKeyId,
      SecretAccessKey,
      SessionToken: "s",
      Expiration: "2080-01-01T00:00:00Z",
    };
    aws.inject("unknown", () =>
      xml("AssumeRoleWithWebIdentityResponse", { AssumeRoleWithWebIdentityResult: { Credentials } }),
    );
    const HOME = scratch({ token: "identity\r\n" });
    const role = {
      AWS_ROLE_ARN: "arn:aws:iam::123456789012:role/ci\n",
      AWS_WEB_IDENTITY_TOKEN_FILE: join(HOME, "token"),
    };
    const env = { ...NO_KEYS, ...role, HOME, AWS_ENDPOINT_URL_STS: aws.url, HTTP_PROXY: proxy.url };
    expect(await run(["plan", "--target", "aws"], env)).toMatchObject({ code: 0 });
    expect(proxy.requests).toHaveLength(aws.requests.length);
    expect(Object.fromEntries(new URLSearchParams(aws.requests[0].body))).toMatchObject({
      RoleArn: role.AWS_ROLE_ARN.trim(),
      WebIdentityToken: "identity",
    });
  });
});

describe("secrets", () => {
  test.each([
    ["a line end", (value) => `${value}\n`],
    ["a Windows line end and a byte-order mark", (value) => `\ufeff${value}\r\n`],
    ["quotes and spaces", (value) => ` "${value}" `],
    ["a spelt-out line end", (value) => `${value}\\n`],
    ["a zero-width space", (value) => `${value}\u200b`],
  ])("work with %s", async (_, spoil) => {
    const { run, env, aws } = await site(REGIONS);
    const clean = {
      ...env,
      AWS_SESSION_TOKEN: "session",
      AWS_REGION: "us-east-1",
      REGION_REGISTRY_KEY: SIGNER.privateKey,
    };
    const spoilt = Object.fromEntries(Object.entries(clean).map(([name, value]) => [name, spoil(value)]));
    expect(await run(["apply"], spoilt)).toMatchObject({ code: 0 });
    expect(aws.requests[0].headers["x-amz-security-token"]).toBe("session");
  });

  test("a key id that is broken in two is refused with no request, and is not shown", async () => {
    const { run, aws } = await site(REGIONS);
    const { code, stdout } = await run(["plan"], { AWS_ACCESS_KEY_ID: "AKID\nEXAMPLE" });
    expect([code, stdout, aws.requests]).toEqual([
      1,
      expect.stringMatching(/AWS credentials.*line break/),
      [],
    ]);
    expect(stdout).not.toContain("AKID");
  });
});

describe("a credentials file", () => {
  const ROTATED = { accessKeyId: "AKIDROTATED", secretAccessKey: "not-a-real-rotated-secret" };

  async function withFile(text) {
    const { fake } = await HOSTED.route53();
    const home = scratch({ credentials: text });
    for (const name of Object.keys(process.env)) {
      if (/^AWS_(?!EC2|SDK)/.test(name)) vi.stubEnv(name, undefined);
    }
    vi.stubEnv("HOME", home);
    vi.stubEnv("AWS_SHARED_CREDENTIALS_FILE", join(home, "credentials"));
    onTestFinished(() => void vi.unstubAllEnvs());
    const provider = new Route53(
      { zone: "example.com" },
      REGISTRY,
      { region: "us-east-1", endpoint: fake.url },
      QUICK,
    );
    return { fake, provider, replace: (next) => writeFileSync(join(home, "credentials"), next) };
  }

  test.each([
    ["a new key", ROTATED],
    ["a new secret", { ...ROTATED, accessKeyId: FakeRoute53.credentials.accessKeyId }],
  ])(
    "is read again when AWS refuses the old key, and %s is used in the same pass",
    async (_, credentials) => {
      const { fake, provider, replace } = await withFile(profile(FakeRoute53.credentials));
      await textsOf(provider);
      fake.credentials = credentials;
      await expect(textsOf(provider)).rejects.toThrow(/refused the credentials/);
      replace("");
      await expect(textsOf(provider)).rejects.toThrow(/credentials/);
      replace(profile(credentials));
      expect(await textsOf(provider)).toEqual({});
    },
  );

  test("is read again when the old key has lost its permissions", async () => {
    const { fake, provider, replace } = await withFile(profile(FakeRoute53.credentials));
    await textsOf(provider);
    replace(profile(ROTATED));
    fake.credentials = ROTATED;
    fake.inject("list", "denied");
    expect(await textsOf(provider)).toEqual({});
  });

  test("is found when it appears after the start, with quotes around its values", async () => {
    const { provider, replace } = await withFile("");
    await expect(textsOf(provider)).rejects.toThrow(/no usable AWS credentials/);
    replace(profile(FakeRoute53.credentials).replace(/= (.*)/g, '= "$1"\r'));
    expect(await textsOf(provider)).toEqual({});
  });
});
