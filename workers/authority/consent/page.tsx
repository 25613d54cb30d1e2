// The consent page: a plain form, which needs no script.

import * as z from "zod";
import { withParameters } from "../../../shared/oauth/redirect-uris.ts";
import type { AuthRequest } from "../../platform/db/schema/grants.ts";
import type { Context } from "../api/context.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { id } from "../api/fields.ts";
import { grantableScopes } from "../grants/people.ts";
import { formToken, readForm, requireFormToken, requireSameOrigin, seeOther } from "../pages/forms.ts";
import { pageResponse } from "../pages/layout.tsx";
import { asPage, messagePage } from "../pages/message.tsx";
import { sendToSignIn, signedInAs, signInLink } from "../sign-in/person.tsx";
import { type Decider, whoIsDeciding } from "./decider.ts";
import { offeredScopes } from "./extra-scopes.ts";
import { CloseForm, ConsentForm } from "./form.tsx";
import { refusalPage } from "./refusal.tsx";
import { approve, type Consent, consentPath, deny, findConsent, isOpen } from "./requests.ts";

function closedPage(context: Context, status: number): Response {
  const text = "It has expired or has been answered already, or the link is incomplete. Ask the agent for a new one.";
  return messagePage(context, { title: "This request is no longer open", status, text });
}

/** The open request and the visitor's right to decide it, or else the response that says why not. */
async function admit(context: Context, requestId: string): Promise<{ consent: Consent; decider: Decider } | Response> {
  const consent = await findConsent(context.db, requestId);
  if (!consent || !isOpen(context.config, consent)) return closedPage(context, consent ? 410 : 404);
  const back = consentPath(consent.request.id);
  const visitor = await whoIsDeciding(context, consent);
  switch (visitor.is) {
    case "link":
    case "principal":
      return { consent, decider: visitor };
    case "signed out": {
      if (context.request.method !== "POST") return sendToSignIn(context, back);
      const text = "Nothing was decided. Sign in, and you will be asked again.";
      return messagePage(context, {
        title: "You are not signed in",
        status: 401,
        text,
        next: signInLink(context, back),
      });
    }
    case "somebody else": {
      const text = "Only the person it was made for can answer it. If that is you, sign out and use that account.";
      const who = await signedInAs(context, visitor.person, back);
      return messagePage(context, { title: "This request is for somebody else", status: 403, text, ...who });
    }
    case "unknowable": {
      const text = "This site has not set up a way to confirm who you are, so it cannot let in a third party's agent.";
      return messagePage(context, { title: "This request cannot be answered here", status: 403, text });
    }
  }
}

async function formPage(context: Context, consent: Consent, decider: Decider, problem?: string): Promise<Response> {
  const { request, agent } = consent;
  const person = decider.is === "principal" ? decider.person : undefined;
  const token = person && (await formToken(context, ["consent", request.id, person]));
  const action = context.authorityUrl + consentPath(request.id);
  const page = {
    // The redirect URI may itself redirect, and browsers would hold every hop to the policy.
    formTargets: request.redirectUri === null ? ("self" as const) : ("anywhere" as const),
    ...(person && (await signedInAs(context, person, consentPath(request.id)))),
  };
  const { claims } = decider;
  const grantable = grantableScopes(context, { ...request, claims });
  if (grantable.length === 0) {
    return refusalPage(context, { id: request.principalId, claims }, page, <CloseForm action={action} token={token} />);
  }
  const offered = await offeredScopes(context, consent, claims);
  const form = <ConsentForm {...{ context, consent, grantable, offered, action, token, problem }} />;
  return pageResponse(context, { ...page, title: `Allow ${agent.name}?`, status: problem ? 400 : 200 }, form);
}

function answer(context: Context, { redirectUri, state, oauth }: AuthRequest, code: string | undefined): Response {
  if (redirectUri === null) {
    const title = code ? "You allowed this request" : "You denied this request";
    return messagePage(context, { title, text: "You can close this page." });
  }
  // `iss` is RFC 9207's, against a mix-up of servers.
  const iss = oauth && context.authorityUrl;
  return seeOther(withParameters(redirectUri, { ...(code ? { code } : { error: "access_denied" }), state, iss }));
}

const common = {
  path: "/consent",
  credential: anyone,
  query: z.object({ req: id.describe("The authRequestId.") }),
  errors: {
    UNAUTHORIZED: "The principal must sign in, and has not.",
    FORBIDDEN: "The visitor may not decide this request.",
    NOT_FOUND: "The request is unknown.",
    GONE: "The request has expired or has been decided.",
  },
};

const show = endpoint({
  ...common,
  method: "GET",
  summary: "Show a request to its principal, who is first sent to sign in if need be",
  status: 200,
  async handle(call) {
    const admitted = await admit(call, call.query.req);
    return admitted instanceof Response ? admitted : formPage(call, admitted.consent, admitted.decider);
  },
});

const submit = endpoint({
  ...common,
  method: "POST",
  errors: { ...common.errors, POLICY_DENIED: "A policy has come to deny the request." },
  summary: "Take the consent page's form, and send the principal to the redirect URI",
  status: 303,
  async handle(call) {
    const form = await readForm(call);
    const admitted = await admit(call, call.query.req);
    if (admitted instanceof Response) return admitted;
    const { consent, decider } = admitted;
    const { request } = consent;
    if (decider.is === "principal") {
      requireSameOrigin(call);
      await requireFormToken(call, form, ["consent", request.id, decider.person]);
    }

    const decision = form.get("decision");
    if (decision === "deny") {
      return (await deny(call, request, decider.is)) ? answer(call, request, undefined) : closedPage(call, 410);
    }
    if (decision !== "approve") throw new ApiError("BAD_REQUEST", 'decision must be "approve" or "deny".');
    const ticked = request.scopes.filter((_scope, index) => form.has("scope", String(index)));
    const added = (await offeredScopes(call, consent, decider.claims)).filter((scope) => form.has("offered", scope));
    const scopes = grantableScopes(call, { ...request, scopes: [...ticked, ...added], claims: decider.claims });
    if (scopes.length === 0) return formPage(call, consent, decider, "Tick at least one permission, or choose Deny.");
    const code = await approve(call, request, scopes, decider);
    return code ? answer(call, request, code) : closedPage(call, 410);
  },
});

export const consentPageEndpoints = [show, submit].map(asPage);
