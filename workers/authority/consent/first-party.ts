// A first-party developer approves or denies its own request, where no sign-in is required. Mostly for tests.

import * as z from "zod";
import type { Account } from "../../platform/db/schema/accounts.ts";
import type { AuthRequest } from "../../platform/db/schema/grants.ts";
import type { Context } from "../api/context.ts";
import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { NOT_ADMITTED } from "../grants/people.ts";
import { approve, deny, findConsent, isOpen, linkIsEnough } from "./requests.ts";

const errors = { NOT_FOUND: "The request is not pending.", CONSENT_REQUIRED: "Only the principal may decide." };

function notPending(): ApiError {
  return new ApiError("NOT_FOUND", "This account has no such pending request.");
}

async function findDecidable({ db, config }: Context, account: Account, id: string): Promise<AuthRequest> {
  const consent = await findConsent(db, id);
  if (consent?.account.id !== account.id || !isOpen(config, consent)) throw notPending();
  if (linkIsEnough(config, account)) return consent.request;
  throw new ApiError("CONSENT_REQUIRED", "The principal must sign in and decide. Send them to consentUrl.");
}

const approveOwn = endpoint({
  method: "POST",
  path: "/v1/authorize/:id/approve",
  summary: "Approve a request, as a first-party developer",
  credential: developer,
  status: 200,
  response: z.object({ requestId: z.string(), status: z.literal("approved"), code: z.string() }),
  errors: { ...errors, FORBIDDEN: NOT_ADMITTED, POLICY_DENIED: "A policy has come to deny the request." },
  async handle(call) {
    const request = await findDecidable(call, call.holder, call.params.id);
    const code = await approve(call, request, request.scopes, { is: "developer" });
    if (!code) throw notPending();
    return { requestId: request.id, status: "approved", code } as const;
  },
});

const denyOwn = endpoint({
  method: "POST",
  path: "/v1/authorize/:id/deny",
  summary: "Deny a request, as a first-party developer",
  credential: developer,
  status: 200,
  response: z.object({ requestId: z.string(), status: z.literal("denied") }),
  errors,
  async handle(call) {
    const request = await findDecidable(call, call.holder, call.params.id);
    if (!(await deny(call, request, "developer"))) throw notPending();
    return { requestId: request.id, status: "denied" } as const;
  },
});

export const firstPartyEndpoints = [approveOwn, denyOwn];
