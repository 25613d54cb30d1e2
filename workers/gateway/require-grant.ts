// The gateway in front of a function in place of an origin.
import type { Caller } from "../../shared/decision/caller.ts";
import { decide } from "../../shared/decision/decide.ts";
import { describeVisit } from "../../shared/decision/visit.ts";
import { clientAddress, setClientAddress } from "../../shared/http/client-address.ts";
import { cleanHeaders, makePrivate, setContextHeaders } from "../../shared/http/proxy-headers.ts";
import { compileRoutes } from "../../shared/routes/table.ts";
import type { Io } from "../platform/env.ts";
import { siteOf } from "../platform/site.ts";
import type { Exchange } from "../services/origin/exchange.ts";
import { handle } from "./app.ts";
import { ENDED_IN_UPLOAD, UploadCutOffError, watched, watchedUpload } from "./proxy/watch.ts";
import type { Quota } from "./quota.ts";
import { refusalOf } from "./refuse.ts";
import type { Access, Requirement } from "./require-grant-types.ts";

type Guarded = (request: Request, access: Access) => Response | Promise<Response>;

/** A nonce is spent and a limit counted once, so a guard inside another goes by what the outer one found. */
const admitted = new WeakMap<Request, Caller>();

function accessOf(caller: Caller): Access {
  if (caller.kind === "agent" && caller.grant) {
    const { agentDid, issuer, scopes, principalId, grantId } = caller.grant;
    return { agent: agentDid, issuer, scopes: [...scopes], principalId: principalId || undefined, grantId };
  }
  if (!caller.enrolment || !caller.identity) throw new Error("a caller with no grant or enrolment was let in");
  const { issuer, scopes, workspaceId } = caller.enrolment;
  return { agent: caller.identity.id, issuer, scopes: [...scopes], workspaceId };
}

/** The request as the guarded function gets it, with the same trusted headers as an origin. */
function requestFor({ request, site }: Exchange, caller: Caller, body: ReadableStream | null): Request {
  const headers = cleanHeaders(new Headers(request.headers), site.reservedHeaders, true);
  headers.set("Host", new URL(request.url).host);
  setClientAddress(headers, clientAddress(request));
  setContextHeaders(headers, caller);
  const cleaned = new Request(request, { headers, body });
  admitted.set(cleaned, caller);
  return cleaned;
}

async function callGuarded(guarded: Guarded, exchange: Exchange, caller: Caller, quota?: Quota): Promise<Response> {
  const { body, bodyUsed } = exchange.request;
  const upload = body && !bodyUsed ? watchedUpload(exchange, caller, body, "handler") : undefined;
  let answer: Response;
  try {
    const answering = guarded(requestFor(exchange, caller, upload?.body ?? null), accessOf(caller));
    answer = await (upload ? Promise.race([upload.cutOff, answering]) : answering);
  } catch (error) {
    if (error instanceof UploadCutOffError) return refusalOf(exchange, caller, ENDED_IN_UPLOAD);
    throw error;
  }
  const response = watched(exchange, caller, answer, quota?.slot, "handler");
  for (const [name, value] of Object.entries(quota?.headers ?? {})) response.headers.set(name, value);
  makePrivate(response.headers);
  return response;
}

export async function guard(io: Io, request: Request, requirement: Requirement, guarded: Guarded): Promise<Response> {
  const { requiredScopes, requirePrincipal = false } = requirement;
  const routes = compileRoutes([
    {
      path: "/**",
      public: false,
      oauth: false,
      audit: "summary",
      requiredScopes: [...requiredScopes],
      requirePrincipal,
    },
  ]).map((route) => ({ ...route, rule: "requireGrant" }));
  const whole = siteOf(io.env);
  const site = { ...whole, policy: { ...whole.policy, routes, crawlers: undefined, markdown: undefined } };
  // A preflight has no grant to hand to the function, so it is refused like any other such request.
  const visit = { ...describeVisit(routes, request), preflight: false };
  const exchange: Exchange = { ...io, request, site, visit };

  const known = admitted.get(request);
  if (!known) return handle(exchange, (...allowed) => callGuarded(guarded, ...allowed));
  const verdict = decide(site.policy, visit, known);
  return verdict.action === "refuse" ? refusalOf(exchange, known, verdict.refusal) : guarded(request, accessOf(known));
}
