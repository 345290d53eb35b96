import { onTestFinished, vi } from "vitest";
import { Cloudflare } from "../../providers/cloudflare/provider.js";
import { Route53 } from "../../providers/route53/provider.js";
import { FakeCloudflare } from "./cloudflare/fake.js";
import { FakeRoute53 } from "./route53/fake.js";

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";

export const REGISTRY = "registry.example.com";

const UNPACED = { burst: Number.MAX_SAFE_INTEGER, perSecond: 1000 };
/** No pacing and next to no pauses. */
export const QUICK = {
  backoff: 1,
  maxThrottleWait: 100,
  poll: 5,
  propagation: 0,
  requests: UNPACED,
  changes: UNPACED,
};

export const openRoute53 = (fake, { registry = REGISTRY, timing = QUICK, log, proxyFor, ...choice } = {}) =>
  new Route53(
    { zone: "example.com", ...choice },
    registry,
    { region: "us-east-1", endpoint: fake.url, credentials: { ...FakeRoute53.credentials }, proxyFor },
    timing,
    log,
  );

export const openCloudflare = (
  fake,
  { registry = REGISTRY, timing = QUICK, log, proxyFor, ...choice } = {},
) =>
  new Cloudflare(
    { zone: "example.com", plan: fake.zone.plan, ...choice },
    registry,
    { baseURL: fake.env.CLOUDFLARE_BASE_URL, apiToken: FakeCloudflare.token, proxyFor },
    timing,
    log,
  );

/**
 * Runs `call` with a timing for its provider. If `fault` leaves a request hanging, that request's deadline is
 * made to pass once `hasArrived` holds. A short deadline would also end sound requests on a busy machine.
 */
export async function withEarlyDeadline(fault, hasArrived, call) {
  if (!/silent|stalled/.test(fault)) return call(QUICK);
  const deadline = 54_321;
  const timers = vi.spyOn(globalThis, "setTimeout");
  const expire = async () => {
    await vi.waitUntil(hasArrived, { timeout: 30_000, interval: 20 });
    timers.mock.calls.findLast(([, delay]) => delay === deadline)[0]();
  };
  try {
    return (await Promise.all([call({ ...QUICK, deadline }), expire()]))[0];
  } finally {
    timers.mockRestore();
  }
}

/** Starts a fake for the length of one test. */
export async function started(fake) {
  await fake.start();
  onTestFinished(() => fake.stop());
  return fake;
}

const starter =
  (Fake, open) =>
  async (options = {}) => {
    const fake = await started(new Fake({ rateLimits: false, ...options }));
    return { fake, open: (settings = {}) => open(fake, settings), provider: open(fake) };
  };

/** Each starts a fake, and gives the real provider on top of it. */
export const HOSTED = {
  route53: starter(FakeRoute53, openRoute53),
  cloudflare: starter(FakeCloudflare, openCloudflare),
};
