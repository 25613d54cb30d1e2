// The two grant types that redeem a person's consent.
import { eq } from "drizzle-orm";
import { sha256Hex } from "../../../shared/crypto/hash.ts";
import { isoTime } from "../../../shared/formats/time.ts";
import type { OAuthTerms } from "../../../shared/grants/claims.ts";
import { type AuthRequest, authRequests } from "../../platform/db/schema/grants.ts";
import { take } from "../../services/limits/limiter.ts";
import type { Context } from "../api/context.ts";
import { whyOutdated } from "../consent/requests.ts";
import { checkVerifier, redeem } from "../grants/exchange.ts";
import { findGrant } from "../grants/grant.ts";
import { clearClientExpiry } from "./clients.ts";
import { POLL_SECONDS } from "./device.tsx";
import { refresh } from "./refresh.ts";
import {
  checkKey,
  forResources,
  type Granted,
  invalidGrant,
  isWithinGrace,
  required,
  revokeForReuse,
  type TokenRequest,
} from "./token-request.ts";
import { OAuthError, refusingAs } from "./wire.ts";

/** Caps the grace for a repeated code. A longer grace is meant for refresh tokens, which an idle client may hold. */
const MAX_CODE_GRACE_SECONDS = 300;

type Request = AuthRequest & { oauth: OAuthTerms };

async function findRequest(
  { db }: Context,
  { client }: TokenRequest,
  column: "codeHash" | "deviceCodeHash",
  code: string,
): Promise<Request> {
  const request = await db
    .select()
    .from(authRequests)
    .where(eq(authRequests[column], sha256Hex(code)))
    .get();
  if (request?.oauth?.clientId !== client.clientId) throw invalidGrant("The code is unknown, or another client's.");
  return { ...request, oauth: request.oauth };
}

async function grantFrom(context: Context, asked: TokenRequest, request: Request): Promise<Granted> {
  const { client, jkt } = asked;
  const oauth = { ...request.oauth, jkt };
  const { resources } = forResources(context, oauth, asked).oauth;
  await clearClientExpiry(context.db, client);
  const issued = await refusingAs("invalid_grant", () => redeem(context, client.account, { ...request, oauth }));
  if (!issued) throw invalidGrant("The code has been used already.");
  if (resources.length === oauth.resources.length) return { ...issued, isBound: jkt !== undefined };
  // RFC 8707 §2.2: naming fewer resources narrows this access token and not the grant, as a refresh does.
  return refresh(context, { ...asked, form: { ...asked.form, scope: undefined, refresh_token: issued.refreshToken } });
}

export async function redeemCode(context: Context, asked: TokenRequest): Promise<Granted> {
  const { form } = asked;
  const verifier = required(form, "code_verifier");
  // RFC 7636 §4.1. A short one could be guessed from its challenge.
  if (verifier.length < 43) throw invalidGrant("code_verifier must have at least 43 characters.");
  const request = await findRequest(context, asked, "codeHash", required(form, "code"));
  await refusingAs("invalid_grant", () => checkVerifier(request, verifier));
  // OAuth 2.1 lets it be left out, since PKCE does its job.
  if ((form.redirect_uri ?? request.redirectUri) !== request.redirectUri)
    throw invalidGrant("redirect_uri is not the one that the code was sent to.");
  checkKey(request.oauth, asked);

  if (request.grantId !== null) {
    const grant = await findGrant(context.db, request.accountId, request.grantId);
    if (!isWithinGrace(context, grant.issuedAt, MAX_CODE_GRACE_SECONDS)) await revokeForReuse(context, grant, "code");
    throw invalidGrant("The code has been used already.");
  }
  if (request.status !== "approved" || request.expiresAt <= isoTime()) throw invalidGrant("The code has expired.");
  return grantFrom(context, asked, request);
}

/** RFC 8628 §3.5. */
export async function redeemDeviceCode(context: Context, asked: TokenRequest): Promise<Granted> {
  const request = await findRequest(context, asked, "deviceCodeHash", required(asked.form, "device_code"));
  if (request.status === "denied") throw new OAuthError("access_denied", "The request was denied.");
  if (request.status === "exchanged") throw invalidGrant("The code has been used already.");
  if (request.expiresAt <= isoTime()) throw new OAuthError("expired_token", "The device code has expired.");
  const outdated = whyOutdated(context.config, request, asked.client.agent);
  if (outdated) throw new OAuthError("access_denied", outdated);
  if (request.status === "approved") return grantFrom(context, asked, request);

  // A second short of the interval, so that a client that keeps to it is never told off for the network's jitter.
  const { allowed } = await take(context.env, `poll ${request.id}`, { limit: 1, windowMs: (POLL_SECONDS - 1) * 1000 });
  throw allowed
    ? new OAuthError("authorization_pending", "Nobody has decided yet.")
    : new OAuthError("slow_down", "Poll less often.");
}
