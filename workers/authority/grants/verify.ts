import type { JWTPayload } from "jose";
import { z } from "zod";
import { agentIdOf, type Grant, type Lineage, readLineage } from "../../../shared/grants/claims.ts";
import { peekClaims } from "../../../shared/grants/verify.ts";
import { isoTime } from "../../../shared/time.ts";
import { ownKeysOf, verifyAgainst } from "../../grants/key-sets.ts";
import { isRevoked } from "../../grants/leases.ts";
import type { Context } from "../api/context.ts";
import { developer } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { time } from "../api/fields.ts";

type Standing =
  | { active: true; grant: Grant; lineage: Lineage; claims: JWTPayload }
  | { active: false; reason: "invalid" | "expired" | "revoked" | "wrong_developer" };

/** The full check of one of our own tokens: signature, owner, expiry and revocation, with no lease. */
async function standingOf(context: Context, accountId: string, token: string): Promise<Standing> {
  const unchecked = peekClaims(token);
  const lineage = unchecked && readLineage(unchecked);
  if (!lineage) return { active: false, reason: "invalid" };
  const check = await verifyAgainst(ownKeysOf(context.env), context, token);
  if (!check.ok) return { active: false, reason: check.refusal.code === "TOKEN_EXPIRED" ? "expired" : "invalid" };
  const { grant, claims } = check;
  if (grant.developerId !== accountId) return { active: false, reason: "wrong_developer" };
  if (await isRevoked(context.env, lineage, grant.tokenId)) return { active: false, reason: "revoked" };
  return { active: true, grant, lineage, claims };
}

const verifyToken = endpoint({
  method: "POST",
  path: "/v1/tokens/verify",
  summary: "Check a grant token, revocation included",
  credential: developer,
  body: z.object({ token: z.string().min(1) }),
  status: 200,
  response: z.union([
    z.object({
      valid: z.literal(true),
      grantId: z.string(),
      scopes: z.array(z.string()),
      principal: z.string(),
      agent: z.string().describe("The agent's DID."),
      agentId: z.string(),
      expiresAt: time,
    }),
    z.object({ valid: z.literal(false) }),
  ]),
  async handle(call) {
    const standing = await standingOf(call, call.holder.id, call.body.token);
    if (!standing.active) return { valid: false as const };
    const { grantId, scopes, principalId, agentDid, expiresAt } = standing.grant;
    const agent = { agent: agentDid, agentId: agentIdOf(agentDid) };
    return {
      valid: true as const,
      grantId,
      scopes: [...scopes],
      principal: principalId,
      ...agent,
      expiresAt: isoTime(expiresAt),
    };
  },
});

export const verifyEndpoints = [verifyToken];
