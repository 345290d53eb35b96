import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { selfSigned } from "../support/certificate.js";
import { startForwardProxy } from "../support/forward-proxy.js";
import { started } from "../support/hosted.js";
import { FakeKms } from "../support/kms/fake.js";
import { runCli } from "../support/process.js";
import { site } from "../support/site.js";

/** Puts TLS in front of a fake, and gives the URL. */
async function behindTls(fake, { cert, key }) {
  const server = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (client) => {
    const upstream = connect(new URL(fake.url).port, "127.0.0.1").on("error", () => client.destroy());
    client
      .on("error", () => upstream.destroy())
      .pipe(upstream)
      .pipe(client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `https://127.0.0.1:${server.address().port}`;
}

test("HTTPS_PROXY tunnels to Route 53, Cloudflare and KMS, and their certificates are still checked", async () => {
  const { cwd, env, aws, cf, expectInStep } = await site({ london1: { api: {} } });
  const [kms, proxy, certificate] = [
    await started(new FakeKms()),
    await startForwardProxy(),
    await selfSigned(cwd),
  ];
  const urls = await Promise.all([aws, cf, kms].map((fake) => behindTls(fake, certificate)));
  const proxied = {
    ...env,
    HTTPS_PROXY: proxy.url,
    AWS_ENDPOINT_URL_ROUTE_53: urls[0],
    CLOUDFLARE_BASE_URL: `${urls[1]}/client/v4`,
    AWS_ENDPOINT_URL_KMS: urls[2],
  };
  const apply = (more) =>
    runCli(["apply", "--key", `awskms:///${FakeKms.arn}`], { cwd, env: { ...proxied, ...more } });

  expect(await apply({ NODE_EXTRA_CA_CERTS: certificate.cert })).toMatchObject({ code: 0 });
  expect(new Set(proxy.requests.map(({ method, url }) => `${method} https://${url}`))).toEqual(
    new Set(urls.map((url) => `CONNECT ${url}`)),
  );
  // Tunnels are kept for later requests.
  expect(proxy.requests.length).toBeLessThan(aws.requests.length + cf.requests.length);
  await expectInStep();

  const untrusting = await apply({});
  expect([untrusting.code, untrusting.stdout.match(/self.signed certificate/g)?.length]).toEqual([1, 2]);
});
