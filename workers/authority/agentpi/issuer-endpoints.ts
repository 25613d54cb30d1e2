// The AgentPI issuer: an agent proves its identity, and gets a grant to connect with.
import * as z from "zod";
import { askedLimits, askedWorkspace } from "../../../shared/agentpi/grant.ts";
import type { AgentPiOptions } from "../../../shared/agentpi/options.ts";
import { subjectOf } from "../../../shared/agentpi/subjects.ts";
import { type Limits, limitExceeded, lowerOf } from "../../../shared/limits/limits.ts";
import { acceptSignature } from "../../../shared/signatures/challenge.ts";
import type { Identity } from "../../../shared/signatures/identity.ts";
import { checkCoverage, isAuthorityOnly, refusalOfProof, WRITES_COVER } from "../../../shared/signatures/proof.ts";
import { signJwt } from "../../services/grants/signing-keys.ts";
import { overKeyAllowance } from "../../services/identities/fetch-limits.ts";
import { spendNonce } from "../../services/identities/nonces.ts";
import { verifySignedRequest } from "../../services/identities/prove.ts";
import { isBlocked } from "../../services/identities/status.ts";
import { admit } from "../../services/limits/limiter.ts";
import type { Context } from "../api/context.ts";
import { anyone } from "../api/credentials.ts";
import { endpoint } from "../api/endpoint.ts";
import { ApiError } from "../api/errors.ts";
import { text } from "../api/fields.ts";
import { duplicateRequest, readBody } from "../api/input.ts";
import { inIssuerEnvelope, optionsOf } from "./issuer-errors.ts";

const GRANT_SECONDS = 300;

const toolField = z.object({ tool_id: z.string().catch("") });

const grantRequest = z.object({
  tool_id: z.string(),
  requested_scopes: z.array(z.string().regex(/^[a-z\d_:.-]{1,64}$/, "must be 1 to 64 of a-z 0-9 _ : . -")).max(50),
  requested_limits: askedLimits,
  workspace: askedWorkspace.refine(
    (workspace) => JSON.stringify(workspace).length <= 4096,
    "must take at most 4,096 characters as JSON",
  ),
  nonce: text(128),
});

async function signerOf(context: Context, request: Request, options: AgentPiOptions): Promise<Identity> {
  let proof = request.headers.has("signature-input") ? (await verifySignedRequest(context, request)).proof : undefined;
  if (proof?.outcome === "verified") proof = overKeyAllowance(context.env, proof) ?? (await spendNonce(context, proof));
  if (proof?.outcome === "verified" && !(isAuthorityOnly(proof) && options.acceptAuthorityOnly)) {
    proof = checkCoverage(proof, request.method, WRITES_COVER);
  }
  if (proof?.outcome === "verified") return proof.identity;
  const { message, reason } = refusalOfProof(proof, "A connect grant is for a verified identity");
  const headers = { "Accept-Signature": acceptSignature({ method: "POST", hasQuery: false }) };
  throw new ApiError("SIGNATURE_REQUIRED", message, { headers, fields: { reason } });
}

/** The agent's, else the tool's, else all that our own tool offers. They are never combined. */
function policyFor(
  options: AgentPiOptions,
  toolId: string,
  names: readonly string[],
): { scopes: string[]; limits: Required<Limits> } {
  const own = <T>(map: Record<string, T>, key: string): T | undefined =>
    Object.hasOwn(map, key) ? map[key] : undefined;
  const ofTool = own(options.toolPolicies, toolId) ?? (toolId === options.tool.id ? options : undefined);
  if (!ofTool) throw new ApiError("FORBIDDEN", "tool_id names no tool that this issuer serves.");
  const { scopes, limits } = names.map((name) => own(options.agentPolicies, name)).find(Boolean) ?? ofTool;
  return { scopes, limits: { ...options.limits, ...limits } };
}

async function countGrant(
  context: Context,
  identity: Identity,
  toolId: string,
  { rpm, dailyQuota }: Limits,
): Promise<void> {
  const admission = await admit(context, identity.id, [{ rule: `connect grants for ${toolId}`, rpm, dailyQuota }]);
  if (admission.outcome !== "exceeded") return;
  const { message, headers } = limitExceeded(admission.usage, Date.now());
  throw new ApiError("FORBIDDEN", message, { headers });
}

const issue = endpoint({
  method: "POST",
  path: "/v1/connect-grants",
  summary: "Get a grant to connect to a tool with. The request must be signed",
  credential: anyone,
  status: 201,
  response: z.object({ connect_grant: z.string(), expires_in: z.int() }),
  errors: {
    SIGNATURE_REQUIRED: "The signature is missing, wrong or used.",
    FORBIDDEN: "The agent is blocked, the tool unknown, the policy's rate met, or no scope allowed.",
    NOT_FOUND: "AgentPI is not turned on.",
  },
  async handle(call) {
    const options = optionsOf(call);
    const [signed, unread] = await duplicateRequest(call.request);
    const identity = await signerOf(call, signed, options);
    if (await isBlocked(call, identity.id)) throw new ApiError("FORBIDDEN", "The site's owner has blocked this agent.");
    const sub = subjectOf(options.directory, identity.id);
    const { tool_id } = await readBody(unread.clone(), toolField);
    const policy = policyFor(options, tool_id, [sub, ...identity.names]);
    const asked = await readBody(unread, grantRequest);
    await countGrant(call, identity, tool_id, policy.limits);
    const scopes = [...new Set(asked.requested_scopes)].filter((scope) => policy.scopes.includes(scope));
    if (scopes.length === 0)
      throw new ApiError("FORBIDDEN", `requested_scopes holds none of: ${policy.scopes.join(", ")}`);

    const iat = Math.floor(Date.now() / 1000);
    const limits = lowerOf(asked.requested_limits, policy.limits);
    const { workspace, nonce } = asked;
    const connect_grant = await signJwt(call.env, {
      iss: call.authorityUrl,
      aud: tool_id,
      sub,
      jti: crypto.randomUUID(),
      iat,
      exp: iat + GRANT_SECONDS,
      identity: identity.id,
      agentpi: {
        org_id: `org_${sub}`,
        tool_id,
        mode: "autonomous",
        requested_plan_id: "free",
        scopes,
        limits,
        workspace,
        nonce,
      },
    });
    return { connect_grant, expires_in: GRANT_SECONDS };
  },
});

// The handler reads the body itself, because AgentPI checks the signature and the tool before the other fields.
export const issuerEndpoints = [inIssuerEnvelope({ ...issue, body: grantRequest })];
