import { z } from "zod";
import type { AuthRequest } from "../../db/schema/grants.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { approve, type Consent, deny, findConsent, isOpen } from "./requests.ts";

const returnTo = z.object({ redirectUri: z.string().optional(), state: z.string().optional() });

function returnToOf({ redirectUri, state }: AuthRequest): z.infer<typeof returnTo> {
  return { redirectUri: redirectUri ?? undefined, state: state ?? undefined };
}

/** The link is known to the developer too, so it is proof enough only where the developer is the operator. */
function requireFirstParty({ account }: Consent): void {
  if (!account.firstParty) throw new ApiError("FORBIDDEN", "Only a first-party account's link is enough to decide.");
}

const approveRequest = endpoint({
  method: "POST",
  path: "/v1/consent/:id/approve",
  summary: "Approve a request, as its principal",
  credential: anyone,
  status: 200,
  response: returnTo.extend({ code: z.string() }),
  errors: { GONE: "The request is unknown, expired or decided.", FORBIDDEN: "The link is not enough." },
  async handle(call) {
    const gone = new ApiError("GONE", "The request is unknown, has expired or has been decided.");
    const consent = await findConsent(call.db, call.params.id);
    if (!consent || !isOpen(consent)) throw gone;
    requireFirstParty(consent);
    const code = await approve(call, consent.request, consent.request.scopes, "link");
    if (!code) throw gone;
    return { code, ...returnToOf(consent.request) };
  },
});

const denyRequest = endpoint({
  method: "POST",
  path: "/v1/consent/:id/deny",
  summary: "Deny a request, as its principal",
  credential: anyone,
  status: 200,
  response: returnTo,
  errors: { FORBIDDEN: "The link is not enough." },
  async handle(call) {
    const missing = new ApiError("NOT_FOUND", "The request is unknown, has expired or has been decided.");
    const consent = await findConsent(call.db, call.params.id);
    if (!consent || !isOpen(consent)) throw missing;
    requireFirstParty(consent);
    if (!(await deny(call, consent.request, "link"))) throw missing;
    return returnToOf(consent.request);
  },
});

export const consentEndpoints = [approveRequest, denyRequest];
