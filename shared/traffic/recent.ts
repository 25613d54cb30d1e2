// The list of the latest requests: those of crawlers and agents, anyone's that a protected route refused, and a sample
// of the others that were stopped: programs and suspects in any way, and people by a block.
import type { Caller, Crawler } from "../decision/caller.ts";
import { type VerdictGroup, verdictOf } from "./tallies.ts";

export const REQUESTS_KEPT = 5000;
/** Stored pages are found by this number, so it can never change. */
const REQUESTS_PER_PAGE = 200;

/** Stored as JSON, so a new field needs no migration if it is optional. */
export interface NewRequest {
  at: string;
  kind: Caller["kind"];
  name: string;
  userAgent: string;
  grantId: string | null;
  method: string;
  path: string;
  outcome: string;
  rule: string;
  /** Null if the origin had not answered when the request's batch was sent. */
  status: number | null;
  proof: Crawler["proof"] | null;
  identity: string | null;
  /** Of a refusal, as the caller was given them. */
  message?: string;
  reason?: string;
  /** The grant's, separated by spaces. */
  scopes?: string;
  /** The grant's, only if an outside server issued it. */
  issuer?: string;
  /** A suspect's reasons, separated by spaces. */
  suspect?: string;
}

export interface ListedRequest extends NewRequest {
  seq: number;
}

export function pageOf(seq: number): number {
  return Math.floor(seq / REQUESTS_PER_PAGE);
}

export interface RequestFilters {
  kind?: string;
  verdict?: VerdictGroup;
  proof?: string;
  caller?: string;
  /** Agents that match `caller` by their registered name, which a request does not hold. */
  agentDids?: readonly string[];
  path?: string;
}

function contains(text: string | null, part: string): boolean {
  return text?.toLowerCase().includes(part.toLowerCase()) ?? false;
}

export function matches(
  request: ListedRequest,
  { kind, verdict, proof, caller, agentDids, path }: RequestFilters,
): boolean {
  const { name, userAgent, identity, grantId } = request;
  return (
    (!kind || request.kind === kind) &&
    (!verdict || verdictOf(request.outcome) === verdict) &&
    (!proof || request.proof === proof) &&
    (!caller ||
      (!request.issuer && agentDids?.includes(name)) ||
      [name, userAgent, identity, grantId].some((text) => contains(text, caller))) &&
    (!path || contains(request.path, path))
  );
}
