import type { Grant, Lineage } from "../../../shared/grants/claims.ts";
import { UNRESTRICTED, withinCeiling } from "../../../shared/grants/restriction.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { callIdempotent } from "../../platform/objects/call.ts";
import { shardOf } from "../../platform/objects/shards.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { fanIn } from "../limits/fan-in-clients.ts";
import { agentBlockHandles, blockHandle } from "./blocks.ts";
import { CHECK_TARGET } from "./fan-in-target.ts";
import type { Check, Checked } from "./revocations.ts";

const CHECK_TIMEOUT_MS = 3000;
const EARLY_CHECKS_A_MINUTE = 10;
/** If the keys take longer than this, the object is asked again. */
const EARLY_ANSWER_MS = 1000;

/** Returns a cached answer at once, or a promise when the object must be asked. */
export type Leased<Answer> = (io: Io) => Answer | Promise<Answer>;

/** Whether one token has been revoked. */
export type RevocationCheck = Leased<boolean>;

/** Why a token is out of use, or else its grant with only the scopes that its account's ceiling allows. */
export type TokenState = "revoked" | "blocked" | "suspended" | Grant;

/** This isolate's lease on each shard. One lease serves every token in the shard. */
const leases = new Map<string, { version: number; until: number; renewAt: number }>();

/** Asks the object and takes no lease, for callers that do I/O anyway and should not slow a revocation down. */
export async function isRevoked(env: Env, { root, handles }: Lineage, tokenId?: string): Promise<boolean> {
  const asked = tokenId ? [tokenId, ...handles] : [...handles];
  const ask = (): Promise<string[]> => objectNamed(env.REVOCATIONS, shardOf(root)).revokedAmong(asked);
  return (await callIdempotent(ask, CHECK_TIMEOUT_MS)).length > 0;
}

/** Whether the owner has blocked a grant's agent, or one above it. Takes no lease. */
export function hasBlockedAgent(env: Env, { root, handles }: Lineage): Promise<boolean> {
  return isRevoked(env, { root, handles: agentBlockHandles(handles) });
}

function tokenCheck({ tokenId, developerId }: Grant, { handles }: Lineage, leaseMs: number): Check {
  return { handles: [tokenId, ...handles], leaseMs, accountId: developerId };
}

function stateOf(grant: Grant, { revoked, blocked, restriction = UNRESTRICTED }: Checked): TokenState {
  if (revoked) return "revoked";
  if (blocked) return "blocked";
  if (restriction.status === "suspended") return "suspended";
  const scopes = withinCeiling(grant.scopes, restriction);
  return scopes.length === grant.scopes.length ? grant : { ...grant, scopes };
}

/** During a deployment, an object of the first release may answer. It stores agents' blocks, but leaves them out. */
async function withBlocks(env: Env, shard: string, { handles }: Check, checked: Checked): Promise<Checked> {
  if (checked.blocked !== undefined) return checked;
  const ask = (): Promise<string[]> => objectNamed(env.REVOCATIONS, shard).revokedAmong(agentBlockHandles(handles));
  return { ...checked, blocked: (await callIdempotent(ask, CHECK_TIMEOUT_MS)).length > 0 };
}

async function checkWithoutLease(env: Env, grant: Grant, lineage: Lineage): Promise<Checked> {
  const [shard, check] = [shardOf(lineage.root), tokenCheck(grant, lineage, 0)];
  const ask = async (): Promise<Checked | undefined> =>
    (await objectNamed(env.REVOCATIONS, shard).checkAll([check])).answers[0];
  const checked = await callIdempotent(ask, CHECK_TIMEOUT_MS);
  if (!checked) throw new Error("a revocation check got no answer");
  return withBlocks(env, shard, check, checked);
}

/** Takes no lease, like `isRevoked`. Verifiers know no word for a block, so they are told "revoked". */
export async function currentState(env: Env, grant: Grant, lineage: Lineage): Promise<Exclude<TokenState, "blocked">> {
  const state = stateOf(grant, await checkWithoutLease(env, grant, lineage));
  return state === "blocked" ? "revoked" : state;
}

/** Gives the state of the token's verified grant, or nothing if the answer has become too old. */
export type EarlyCheck = (verified: Grant) => Leased<TokenState> | undefined;

let earlyChecks = { count: 0, until: 0 };

/**
 * Asks about a token whose signature is still to be checked. Anyone may have written it, so the question only reads:
 * it takes no lease, shares no batch, and its answer serves one request. Past the isolate's allowance nothing is asked.
 */
export function checkEarly(io: Io, claimed: Grant, lineage: Lineage): EarlyCheck | undefined {
  const askedAt = Date.now();
  if (askedAt >= earlyChecks.until) earlyChecks = { count: 0, until: askedAt + 60_000 };
  if (++earlyChecks.count > EARLY_CHECKS_A_MINUTE) return undefined;
  const checked = checkWithoutLease(io.env, claimed, lineage);
  // Nobody awaits the answer if the token proves false.
  io.waitUntil(checked.catch(() => undefined));
  return (verified) =>
    Date.now() - askedAt <= EARLY_ANSWER_MS ? async () => stateOf(verified, await checked) : undefined;
}

/** Reuses the object's answer while the shard's lease lasts. With `final`, "revoked" is kept for good. */
function leased<Answer>(
  shard: string,
  check: Check,
  read: (checked: Checked) => Answer,
  final: boolean,
): Leased<Answer> {
  const { leaseMs } = check;
  let cached: { revoked: boolean; version: number; answer: Answer } | undefined;

  async function renew(io: Io): Promise<Answer> {
    const askedAt = Date.now();
    const ask = (): Promise<Checked> => fanIn(CHECK_TARGET, shard).ask(io, check);
    const checked = await withBlocks(io.env, shard, check, await callIdempotent(ask, CHECK_TIMEOUT_MS));
    const { revoked, version } = checked;
    const answer = read(checked);
    const lease = { version, until: askedAt + leaseMs, renewAt: askedAt + leaseMs / 2 };
    if (lease.until >= (leases.get(shard)?.until ?? 0)) leases.set(shard, lease);
    if (!cached || version >= cached.version) cached = { revoked, version, answer };
    return revoked ? answer : cached.answer;
  }

  return (io) => {
    if (final && cached?.revoked) return cached.answer;
    const lease = leases.get(shard);
    const now = Date.now();
    if (!lease || lease.version !== cached?.version || now >= lease.until) return renew(io);
    if (now >= lease.renewAt) {
      // Renewed ahead of its end, so that a busy token never waits.
      lease.renewAt = lease.until;
      io.waitUntil(renew(io).catch((error: unknown) => logFault("could not renew a lease", error)));
    }
    return cached.answer;
  };
}

export function leasedState(grant: Grant, lineage: Lineage, leaseMs: number): Leased<TokenState> {
  return leased(shardOf(lineage.root), tokenCheck(grant, lineage, leaseMs), (checked) => stateOf(grant, checked), true);
}

export function leasedCheck({ root, handles }: Lineage, tokenId: string, leaseMs: number): RevocationCheck {
  return leased(shardOf(root), { handles: [tokenId, ...handles], leaseMs }, ({ revoked }) => revoked, true);
}

export function leasedBlock(identityId: string, leaseMs: number): RevocationCheck {
  return leased(shardOf(identityId), { handles: [blockHandle(identityId)], leaseMs }, ({ revoked }) => revoked, false);
}
