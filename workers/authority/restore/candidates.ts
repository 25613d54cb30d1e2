// D1 can be restored and the Revocations object cannot. An active row whose handle is revoked was revived.
import { callIdempotent } from "../../platform/objects/call.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import type { Context } from "../api/context.ts";

export const PAGE_SIZE = 500;
export const SHARD_TIMEOUT_MS = 5000;
export const BY = "restore";

/** If any of these handles is revoked in the shard, the row was revived. */
type Evidence = { shard: string; handles: readonly string[] };

export type Candidate = { id: string; repair(): Promise<unknown> } & (Evidence | { isRevived: boolean });

/** A page of candidates, in the order of their ids. */
export type Search = (context: Context, after: string) => Promise<Candidate[]>;

export async function revivedAmong({ env }: Context, candidates: Candidate[]): Promise<Candidate[]> {
  const open = candidates.filter((candidate) => "shard" in candidate);
  const asking = [...Map.groupBy(open, ({ shard }) => shard)].map(async ([shard, inShard]) => {
    const asked = inShard.flatMap(({ handles }) => handles);
    const revoked = new Set(
      await callIdempotent(() => objectNamed(env.REVOCATIONS, shard).revokedAmong(asked), SHARD_TIMEOUT_MS),
    );
    return inShard.filter(({ handles }) => handles.some((handle) => revoked.has(handle)));
  });
  const revived = new Set((await Promise.all(asking)).flat());
  return candidates.filter((candidate) => ("shard" in candidate ? revived.has(candidate) : candidate.isRevived));
}
