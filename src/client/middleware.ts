import type { IncomingMessage } from "node:http";
import { allows, notAllowed, parsePattern } from "./allow.js";
import { checkObject, checkText, checkTexts, parseSetting, throwInvalidSetting } from "./check.js";
import { asRegionError, type Refusal, refusalOf } from "./refusal.js";
import { oncePerRequest } from "./replay.js";
import { tokenInFetchRequest, tokenInNodeRequest } from "./request-token.js";
import type { Caller, GuardOptions, Middleware, NodeRequest, Verified } from "./types.js";
import { acceptedRegistry, type Verifier, verifyToken } from "./verify.js";

const OPTION_NAMES = ["allow", "registry", "clientAddress", "onRefusal"] satisfies Array<keyof GuardOptions>;

/** Checks the options, and returns a function that verifies and authorises one request. */
function createAuthenticator<Incoming extends object>(
  verifier: Verifier,
  options: GuardOptions<Incoming>,
  findToken: (request: Incoming) => unknown,
  defaultAddress?: (request: Incoming) => string | undefined,
): (request: Incoming) => Promise<Verified | Refusal> {
  const { allow, registry } = checkObject(options ?? {}, "the options", OPTION_NAMES);
  const { onRefusal = () => {}, clientAddress = defaultAddress } = options ?? {};
  if (verifier.registries.size === 0) {
    throwInvalidSetting("acceptable_registries is not set, so nobody could call");
  }
  if (typeof onRefusal !== "function") throwInvalidSetting("onRefusal must be a function");
  if (!["undefined", "string", "function"].includes(typeof clientAddress)) {
    throwInvalidSetting("clientAddress must be text, or a function that takes the request");
  }
  const list = {
    allow: checkTexts(allow, "allow").map((pattern) => parseSetting(pattern, "allow", parsePattern)),
    registry:
      registry === undefined
        ? undefined
        : parseSetting(
            checkText(registry, "registry"),
            "registry:",
            (url) => acceptedRegistry(verifier, url).url,
          ),
  };
  const authorise = (caller: Caller): void => {
    if (!allows(list, caller)) throw notAllowed(caller);
  };
  return async (request) => {
    try {
      const token = await findToken(request);
      const address = typeof clientAddress === "function" ? await clientAddress(request) : clientAddress;
      const replay = verifier.replay && oncePerRequest(verifier.replay, request);
      const checks = { authorise, clientAddress: address ?? undefined };
      return (await verifyToken(token, { ...verifier, replay }, checks)).verified;
    } catch (thrown) {
      const error = asRegionError(thrown);
      // The hook is for a log. Whether it throws, rejects or hangs, the request is answered.
      new Promise((resolve) => resolve(onRefusal(error))).catch(() => {});
      return refusalOf(error.code);
    }
  };
}

/** Express's `request.ip` follows its `trust proxy` setting. No header is trusted otherwise. */
function addressOfNodeRequest(request: NodeRequest): string | undefined {
  return "ip" in request && typeof request.ip === "string" ? request.ip : request.socket?.remoteAddress;
}

export function authMiddleware(verifier: Verifier, options: GuardOptions<IncomingMessage>): Middleware {
  const authenticate = createAuthenticator<NodeRequest>(
    verifier,
    options,
    tokenInNodeRequest,
    addressOfNodeRequest,
  );
  return async (request, response, next) => {
    const result = await authenticate(request);
    if ("ok" in result) {
      request.verified = result;
      next();
    } else if (!response.headersSent) {
      if (!request.complete) response.setHeader("connection", "close");
      response.writeHead(result.status, result.headers).end(result.body);
      request.resume();
    }
  };
}

export async function authenticateRequest(
  request: Request,
  verifier: Verifier,
  options: GuardOptions<Request>,
): Promise<Verified | Response> {
  const result = await createAuthenticator(verifier, options, tokenInFetchRequest)(request);
  return "ok" in result ? result : new Response(result.body, result);
}
