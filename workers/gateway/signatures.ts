// Adds what a request's signature proves to its caller.
import type { Enrolment } from "../../shared/agentpi/enrolment.ts";
import type { Caller } from "../../shared/decision/caller.ts";
import type { Refusal } from "../../shared/decision/refusals.ts";
import { needsGrant, type Route } from "../../shared/routes/table.ts";
import type { Verified } from "../../shared/signatures/identity.ts";
import { checkCoverage, isAuthorityOnly, WRITES_COVER } from "../../shared/signatures/proof.ts";
import { allowsReuse, forbidsReuse, isReusable, isTiedToRoute } from "../../shared/signatures/reuse.ts";
import type { Io } from "../platform/env.ts";
import { logFault } from "../platform/faults.ts";
import { siteOf } from "../platform/site.ts";
import { enrolmentOf } from "../services/enrolments/enrolments.ts";
import { overKeyAllowance } from "../services/identities/fetch-limits.ts";
import { markSpent, UNPROVEN } from "../services/identities/nonces.ts";
import { verifySignedRequest } from "../services/identities/prove.ts";
import { BLOCKED, checkDid, isBlocked } from "../services/identities/status.ts";
import type { Exchange } from "../services/origin/exchange.ts";

const UNAVAILABLE: Refusal = {
  code: "SERVICE_UNAVAILABLE",
  message: "The signature cannot be checked now. Try again.",
};

export interface Identified {
  caller: Caller;
  /** A sound signature whose nonce has yet to be spent, even if it covers too little to prove the caller. */
  unspent?: Verified;
}

/** A request with a token is judged by that alone: scopes from two credentials are never added together. */
function findEnrolment(
  exchange: Exchange,
  routes: readonly Route[],
  caller: Caller,
  proof: Verified,
): Promise<Enrolment | undefined> | undefined {
  const { agentpi } = exchange.site.config;
  if (!agentpi || caller.kind === "agent" || caller.rejected) return undefined;
  return enrolmentOf(exchange, agentpi, proof.identity.id, routes.some(needsGrant) || isAuthorityOnly(proof));
}

/** AgentPI's endpoints take signatures too, and are always strict. */
function mayOpenStrictRoute({ site: { config } }: Exchange, proof: Verified): boolean {
  return !isTiedToRoute(proof) && (config.agentpi !== undefined || config.routes.some(forbidsReuse));
}

async function withProof(exchange: Exchange, caller: Caller, proof: Verified): Promise<Identified> {
  const { route, method } = exchange.visit;
  const routes = route.access === "protected" ? route.routes : [];
  const { identity } = proof;
  const enrolment = await findEnrolment(exchange, routes, caller, proof);

  const isBound = caller.kind === "agent" && caller.grant?.lineage?.identity === identity.id;
  const flooded = overKeyAllowance(exchange.env, proof, isBound || enrolment !== undefined);
  if (flooded) return { caller: { ...caller, signature: flooded } };
  if (await isBlocked(exchange, identity.id)) return { caller: { ...caller, identity, rejected: BLOCKED } };

  const writesCover = routes.length > 0 ? routes.flatMap((one) => one.writesCover ?? WRITES_COVER) : WRITES_COVER;
  const isExcused = enrolment && isAuthorityOnly(proof) && exchange.site.config.agentpi?.acceptAuthorityOnly;
  const signature = isExcused ? proof : checkCoverage(proof, method, writesCover);
  if (signature.outcome !== "verified") return { caller: { ...caller, signature }, unspent: proof };
  // Anyone can make an identity, so having one does not take a crawler out from under the crawler rules.
  const signer: Caller = caller.kind === "crawler" ? caller : { ...caller, kind: "agent" };
  const proven = { ...signer, signature, identity, enrolment };
  if (!allowsReuse(exchange.visit) || !isReusable(proof, Date.now())) return { caller: proven, unspent: proof };
  // Whoever sees this request must not be able to take its signature to a strict route, so there it counts as used.
  const isSafe = !mayOpenStrictRoute(exchange, proof) || (await markSpent(exchange, proof));
  return { caller: isSafe ? proven : { ...caller, signature: UNPROVEN.noRoom } };
}

export async function addSignature(exchange: Exchange, caller: Caller): Promise<Identified> {
  try {
    const { proof } = await verifySignedRequest(exchange, exchange.request);
    if (proof.outcome !== "verified") return { caller: { ...caller, signature: proof } };
    return await withProof(exchange, caller, proof);
  } catch (error) {
    logFault("could not check a signature", error);
    return { caller: { ...caller, rejected: caller.rejected ?? UNAVAILABLE } };
  }
}

export interface Signer {
  id: string;
  keyId: string;
  isEnrolled: boolean;
}

export interface CredentialStatus {
  holds: boolean;
  /** The signer's present enrolment, if it came in by one. */
  enrolment?: Enrolment;
}

/** Whether an identity and its key would let a signed caller in still. Throws if that cannot be known. */
export async function statusOfSigner(io: Io, { id, keyId, isEnrolled }: Signer): Promise<CredentialStatus> {
  if (await (id.startsWith("did:") ? checkDid(io, id, keyId) : isBlocked(io, id))) return { holds: false };
  const { agentpi } = siteOf(io.env).config;
  return { holds: true, enrolment: agentpi && isEnrolled ? await enrolmentOf(io, agentpi, id, true) : undefined };
}
