import type { Lineage } from "../../shared/grants/claims.ts";
import type { Env, Io } from "../env.ts";
import { logFault } from "../lib/faults.ts";
import { callIdempotent } from "../objects/call.ts";
import { approach } from "../objects/crowds/approach.ts";
import type { Checked } from "../objects/revocations.ts";
import { shardOf } from "../objects/shards.ts";

const CHECK_TIMEOUT_MS = 3000;

/** Whether one token has been revoked. `true` and `false` are answers from memory. */
export type RevocationCheck = (io: Io) => boolean | Promise<boolean>;

/** This isolate's lease on each shard. One lease serves every token in the shard. */
const leases = new Map<string, { version: number; until: number; renewAt: number }>();

/** Asks the object and takes no lease, for callers that do I/O anyway and should not slow a revocation down. */
export async function isRevoked(env: Env, { root, handles }: Lineage, tokenId?: string): Promise<boolean> {
  const asked = tokenId ? [tokenId, ...handles] : [...handles];
  const ask = (): Promise<string[]> => env.REVOCATIONS.getByName(shardOf(root)).revokedAmong(asked);
  return (await callIdempotent(ask, CHECK_TIMEOUT_MS)).length > 0;
}

/** Reuses the object's answer while the shard's lease lasts. With `final`, "revoked" is kept for good. */
function leased(shard: string, handles: string[], leaseMs: number, final: boolean): RevocationCheck {
  let held: { revoked: boolean; version: number } | undefined;

  async function renew(io: Io): Promise<boolean> {
    const askedAt = Date.now();
    const ask = (): Promise<Checked> => approach("check", shard).together(io, { handles, leaseMs });
    const { revoked, version } = await callIdempotent(ask, CHECK_TIMEOUT_MS);
    const lease = { version, until: askedAt + leaseMs, renewAt: askedAt + leaseMs / 2 };
    if (lease.until >= (leases.get(shard)?.until ?? 0)) leases.set(shard, lease);
    if (!held || version >= held.version) held = { revoked, version };
    return revoked || held.revoked;
  }

  return (io) => {
    if (final && held?.revoked) return true;
    const lease = leases.get(shard);
    const now = Date.now();
    if (!lease || lease.version !== held?.version || now >= lease.until) return renew(io);
    if (now >= lease.renewAt) {
      // Renewed ahead of its end, so that a busy token never waits.
      lease.renewAt = lease.until;
      io.waitUntil(renew(io).catch((error: unknown) => logFault("could not renew a lease", error)));
    }
    return held.revoked;
  };
}

export function leasedCheck({ root, handles }: Lineage, tokenId: string, leaseMs: number): RevocationCheck {
  return leased(shardOf(root), [tokenId, ...handles], leaseMs, true);
}

export function blockHandle(identityId: string): string {
  return `blocked:${identityId}`;
}

export function leasedBlock(identityId: string, leaseMs: number): RevocationCheck {
  return leased(shardOf(identityId), [blockHandle(identityId)], leaseMs, false);
}
