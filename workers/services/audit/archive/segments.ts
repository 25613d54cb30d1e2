// A segment is a run of a chain's entries that has moved from D1 to R2.
import { and, desc, eq, gt } from "drizzle-orm";
import { createLocalJWKSet, type JWK, jwtVerify } from "jose";
import type { Entry } from "../../../../shared/audit/chain.ts";
import { entriesOfLines } from "../../../../shared/audit/lines.ts";
import type { Position } from "../../../../shared/audit/verify.ts";
import { sha256Hex } from "../../../../shared/crypto/hash.ts";
import { databaseOf } from "../../../platform/db/database.ts";
import { signingKeys } from "../../../platform/db/schema/grants.ts";
import { auditSegments, type SegmentRow } from "../../../platform/db/schema/ledger.ts";
import type { Env } from "../../../platform/env.ts";
import { fromStore } from "../../../platform/faults.ts";

declare module "../../../platform/env.ts" {
  interface Env {
    /** Needed only with `authority.audit.archiveAfter`, so that an account without R2 can deploy. */
    AUDIT_ARCHIVE?: R2Bucket;
  }
}

/** A segment's signature is weaker than a checkpoint: the ledger vouches for what it moved, which it had to read from D1. */
export const SEGMENT_TYPE = "audit-segment+jwt";

export const NO_BUCKET = "no R2 bucket is bound as AUDIT_ARCHIVE in wrangler.toml";

type Description = Omit<SegmentRow, "kid" | "jws">;
type Segment = SegmentRow & { publicJwk: JWK | null };

/** The digest is in the name, so no retry and no restored database can overwrite a segment with other entries. */
export function objectKey({ developerId, firstSeq, sha256 }: Description): string {
  return `audit/${developerId}/${String(firstSeq).padStart(12, "0")}-${sha256}.ndjson`;
}

export function segmentClaims(segment: Description): Omit<Description, "developerId"> & { chain: string } {
  const { developerId: chain, firstSeq, lastSeq, firstAt, lastAt, hash, sha256, bytes } = segment;
  return { chain, firstSeq, lastSeq, firstAt, lastAt, hash, sha256, bytes };
}

/** The last entry that has moved. */
export async function archiveEnd(env: Env, chain: string): Promise<Pick<Position, "seq" | "hash">> {
  const [last = { seq: 0, hash: null }] = await databaseOf(env)
    .select({ seq: auditSegments.lastSeq, hash: auditSegments.hash })
    .from(auditSegments)
    .where(eq(auditSegments.developerId, chain))
    .orderBy(desc(auditSegments.lastSeq))
    .limit(1);
  return last;
}

/** The first segment with an entry past `seq`. */
export async function segmentAfter(env: Env, chain: string, seq: number): Promise<Segment | undefined> {
  const [found] = await databaseOf(env)
    .select({ row: auditSegments, publicJwk: signingKeys.publicJwk })
    .from(auditSegments)
    .leftJoin(signingKeys, eq(signingKeys.kid, auditSegments.kid))
    .where(and(eq(auditSegments.developerId, chain), gt(auditSegments.lastSeq, seq)))
    .orderBy(auditSegments.lastSeq)
    .limit(1);
  return found && { ...found.row, publicJwk: found.publicJwk };
}

/** A retired key will do, since the entries must still lead to a head that a current key signed. */
function isSigned(segment: Segment): Promise<boolean> {
  const keys = createLocalJWKSet({ keys: [{ ...segment.publicJwk, kid: segment.kid }] });
  return jwtVerify(segment.jws, keys, { algorithms: ["RS256"], typ: SEGMENT_TYPE }).then(
    ({ payload }) => Object.entries(segmentClaims(segment)).every(([name, value]) => payload[name] === value),
    () => false,
  );
}

/** Undefined unless R2 holds the very bytes that were signed for. An outage throws, and so never passes for a loss. */
export async function segmentText(env: Env, segment: Segment): Promise<string | undefined> {
  if (!(await isSigned(segment))) return undefined;
  if (!env.AUDIT_ARCHIVE) console.error(`gatehouse: reading the audit archive: ${NO_BUCKET}`);
  const object = await fromStore(async () => env.AUDIT_ARCHIVE?.get(objectKey(segment)));
  if (object?.size !== segment.bytes) return void (await object?.body.cancel());
  const text = await object.text();
  return sha256Hex(text) === segment.sha256 ? text : undefined;
}

export async function segmentEntries(env: Env, segment: Segment): Promise<Entry[] | undefined> {
  const text = await segmentText(env, segment);
  return text === undefined ? undefined : entriesOfLines(text);
}
