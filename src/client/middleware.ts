import type { IncomingMessage } from "node:http";
import { allows, notAllowed, parsePattern } from "./allow.js";
import { checkObject, checkText, checkTexts, parseSetting, throwInvalidSetting } from "./check.js";
import { tokenInBody, tokenInHead, tokenInText } from "./find-token.js";
import { asRegionError, type Refusal, refusalOf } from "./refusal.js";
import type { Caller, GuardOptions, Middleware, NodeRequest, Verified } from "./types.js";
import { acceptedRegistry, type Verifier, verifyToken } from "./verify.js";

const OPTION_NAMES = ["allow", "registry", "clientAddress", "onRefusal"] satisfies Array<keyof GuardOptions>;

/** Checks the options, and returns a function that verifies and authorises one request. */
function createAuthenticator<Incoming>(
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
      const address = typeof clientAddress === "function" ? clientAddress(request) : clientAddress;
      return (await verifyToken(token, verifier, { authorise, clientAddress: address ?? undefined }))
        .verified;
    } catch (thrown) {
      const error = asRegionError(thrown);
      onRefusal(error);
      return refusalOf(error.code);
    }
  };
}

function tokenInNodeRequest(request: NodeRequest): string | Promise<string> | undefined {
  const token = tokenInHead(request.url ?? "", request.headers.authorization);
  if (token !== undefined) return token;
  const { body } = request;
  if (typeof body === "string" || Buffer.isBuffer(body)) return tokenInText(body);
  // The stream is not destroyed, so that a body that is too large can still be answered.
  return request.readableEnded ? undefined : tokenInBody(request.iterator({ destroyOnReturn: false }));
}

/** Express's `request.ip` follows its `trust proxy` setting. No header is trusted otherwise. */
function addressOfNodeRequest(request: NodeRequest): string | undefined {
  return "ip" in request && typeof request.ip === "string" ? request.ip : request.socket?.remoteAddress;
}

function tokenInFetchRequest(request: Request): string | Promise<string> | undefined {
  const token = tokenInHead(request.url, request.headers.get("authorization"));
  return token ?? (request.bodyUsed ? undefined : tokenInBody(request.body));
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
