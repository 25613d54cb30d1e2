import type { Caller } from "../../shared/decision/caller.ts";
import { REFUSAL_STATUS, type Refusal } from "../../shared/decision/refusals.ts";
import { scopeList } from "../../shared/http/proxy-headers.ts";
import { DPOP_ALGORITHMS, RESOURCE_METADATA_PATH } from "../../shared/oauth/resources.ts";
import { acceptSignature } from "../../shared/signatures/challenge.ts";
import { allowsReuse } from "../../shared/signatures/reuse.ts";
import { DeadlineError } from "../platform/deadline.ts";
import { logFault } from "../platform/faults.ts";
import { type Exchange, publicOrigin } from "../services/origin/exchange.ts";
import { withPrompt } from "./agentpi-prompt.ts";

const CHALLENGE_ERRORS: Partial<Record<Refusal["code"], string>> = {
  TOKEN_INVALID: "invalid_token",
  TOKEN_EXPIRED: "invalid_token",
  SCOPE_INSUFFICIENT: "insufficient_scope",
  DPOP_INVALID: "invalid_dpop_proof",
};

/** RFC 6750 §3. A request with no token gets no error code. */
function challenge({ code, scopes }: Refusal, resourceMetadata?: string, asDpop = false): string {
  if (code.startsWith("SIGNATURE_")) return 'Signature realm="gatehouse"';
  const parameters = ['realm="gatehouse"'];
  if (CHALLENGE_ERRORS[code]) parameters.push(`error="${CHALLENGE_ERRORS[code]}"`);
  if (scopes?.length) parameters.push(`scope=${JSON.stringify(scopeList(scopes))}`);
  if (resourceMetadata) parameters.push(`resource_metadata="${resourceMetadata}"`);
  // RFC 9449 §7.1: a client that sent its token as DPoP looks for the error under that scheme.
  if (!asDpop && code !== "DPOP_INVALID") return `Bearer ${parameters.join(", ")}`;
  return `DPoP ${parameters.join(", ")}, algs="${DPOP_ALGORITHMS.join(" ")}"`;
}

/**
 * A client may insist that the metadata name the address that it called (RFC 9728 §3.3), such as /mcp, where the
 * resource is the whole site. An address with a query is a session's, and not the one that the client was given.
 */
function endpointOf({ pathname, search }: Exchange["visit"]): string {
  return search === "" && /^(?:\/[\w.~-]+)+\/?$/.test(pathname) ? pathname : "";
}

/** RFC 9728 §5.1, with the scopes to ask for. They include the token's own, or a client that steps up would lose those. */
function oauthChallenge(exchange: Exchange, caller: Caller, refusal: Refusal): string | undefined {
  const { route } = exchange.visit;
  const oauthRoute = route.access === "protected" ? route.routes.find(({ oauth }) => oauth) : undefined;
  if (!oauthRoute) return undefined;
  const grant = caller.kind === "agent" && refusal.code === "SCOPE_INSUFFICIENT" ? caller.grant : undefined;
  const scopes = [
    ...new Set([
      ...(refusal.scopes ?? oauthRoute.requiredScopes ?? []),
      ...(grant?.lineage?.oauth ? grant.scopes : []),
    ]),
  ];
  const resource = oauthRoute.resource || endpointOf(exchange.visit);
  const asDpop = /^dpop /i.test(exchange.request.headers.get("authorization") ?? "");
  return challenge({ ...refusal, scopes }, publicOrigin(exchange) + RESOURCE_METADATA_PATH + resource, asDpop);
}

const refusals = new WeakMap<Response, Refusal>();

/** The refusal that a response was made from. An error that the origin sent has none. */
export function refusalIn(response: Response): Refusal | undefined {
  return refusals.get(response);
}

function marked(response: Response, refusal: Refusal): Response {
  refusals.set(response, refusal);
  return response;
}

export function refusalResponse(refusal: Refusal, details?: object): Response {
  const status = REFUSAL_STATUS[refusal.code];
  const headers = new Headers({
    "Cache-Control": "private, no-store",
    // A refusal holds nothing of the origin's, and an agent in a browser needs to read why.
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "WWW-Authenticate, Accept-Signature, Retry-After",
    ...refusal.headers,
  });
  if (status === 401 || (status === 403 && !/^(?:IDENTITY|ENROLMENT)_/.test(refusal.code)))
    headers.set("WWW-Authenticate", challenge(refusal));
  if (status === 503) headers.set("Retry-After", "1");
  const body = { error: refusal.code, reason: refusal.reason, message: refusal.message, ...details };
  return marked(Response.json(body, { status, headers }), refusal);
}

export function failureResponse(error: unknown): Response {
  logFault("the origin did not answer", error);
  return error instanceof DeadlineError
    ? refusalResponse({ code: "UPSTREAM_TIMEOUT", message: "The origin did not answer in time." })
    : refusalResponse({ code: "UPSTREAM_ERROR", message: "The origin could not be reached." });
}

/** A refusal by a route or rule, with what the caller could do next: sign (RFC 9421 §5.1), or sign up. */
export function refusalOf(exchange: Exchange, caller: Caller, refusal: Refusal): Response | Promise<Response> {
  const { method, search } = exchange.visit;
  const response = refusalResponse(refusal);
  const forOAuth = response.headers.has("WWW-Authenticate") && oauthChallenge(exchange, caller, refusal);
  if (forOAuth) response.headers.set("WWW-Authenticate", forOAuth);
  if (refusal.code.startsWith("SIGNATURE_")) {
    response.headers.set(
      "Accept-Signature",
      acceptSignature({ method, hasQuery: search !== "", mayReuse: allowsReuse(exchange.visit) }),
    );
  }
  if (response.status !== 401 || !exchange.site.config.agentpi) return response;
  return withPrompt(exchange, response, false).then((prompted) => marked(prompted, refusal));
}
