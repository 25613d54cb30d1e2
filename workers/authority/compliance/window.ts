// The part of a chain that an evidence pack holds. Time never runs backwards along a chain, so a period is a run of entries.
import { eq, sql } from "drizzle-orm";
import { auditSegments } from "../../platform/db/schema/ledger.ts";
import { segmentAfter, segmentEntries } from "../../services/audit/archive/segments.ts";
import type { Context } from "../api/context.ts";
import { beginCheck, type Check, storedCheckpoints } from "../audit/check.ts";
import { endOf, madeDuring } from "../audit/period-bounds.ts";
import type { Period } from "./summary.ts";

export interface Window {
  /** The `seq` of each end. Absent where that is the chain's own. */
  first?: number;
  last?: number;
  check: Check;
}

export function isInWindow({ first, last }: Window, seq: number): boolean {
  return seq >= (first ?? seq) && seq <= (last ?? seq);
}

/** How many of the entries that passed are in the window. */
export function passedInWindow({ first, last, check: { position } }: Window): number {
  if (!position) return 0;
  const { seq, checkedEntries } = position;
  return Math.max(Math.min(seq, last ?? seq) - Math.max(seq - checkedEntries + 1, first ?? 1) + 1, 0);
}

/** The period's ends among the archived entries. A segment that cannot be read is taken whole, for the check to find. */
async function archivedEnds(
  { db, env }: Context,
  chain: string,
  { since = "", until = "" }: Period,
): Promise<Pick<Window, "first" | "last">> {
  const { developerId, firstSeq, firstAt, lastAt } = auditSegments;
  const [starts] = await db
    .select({
      first: sql<number | null>`min(${firstSeq}) FILTER (WHERE ${lastAt} >= ${since})`,
      last: sql<number | null>`max(${firstSeq}) FILTER (WHERE ${firstAt} <= ${until})`,
    })
    .from(auditSegments)
    .where(eq(developerId, chain));
  const ends: Pick<Window, "first" | "last"> = {};
  const opening = starts?.first && (await segmentAfter(env, chain, starts.first - 1));
  if (opening) {
    const entries = await segmentEntries(env, opening);
    ends.first = entries?.find(({ timestamp }) => timestamp >= since)?.seq ?? opening.firstSeq;
  }
  const closing = starts?.last && (await segmentAfter(env, chain, starts.last - 1));
  if (closing) {
    const entries = await segmentEntries(env, closing);
    ends.last = entries?.findLast(({ timestamp }) => timestamp <= until)?.seq ?? closing.lastSeq;
  }
  return ends;
}

async function followsArchive({ env }: Context, chain: string, seq: number | null): Promise<boolean> {
  return seq !== null && (await segmentAfter(env, chain, seq - 2))?.lastSeq === seq - 1;
}

export async function openWindow(context: Context, chain: string, { since, until }: Period): Promise<Window> {
  const window: Window = { check: await beginCheck(context, chain) };
  if (since === undefined && until === undefined) return window;

  const { check } = window;
  const ends = await context.db.get<Record<"oldest" | "newest" | "first" | "last", number | null>>(sql`SELECT
    ${endOf(chain, "min")} AS oldest, ${endOf(chain, "min", madeDuring(chain, { since }))} AS first,
    ${endOf(chain, "max")} AS newest, ${endOf(chain, "max", madeDuring(chain, { until }))} AS last`);
  if (!ends.newest) return window;

  if (ends.oldest !== 1) {
    const archived = await archivedEnds(context, chain, { since, until });
    ends.first = since === undefined ? 1 : (archived.first ?? ends.first);
    ends.last ??= archived.last ?? null;
  }

  // A window starts past the chain's own start only behind an entry that is there, and older.
  if (ends.first !== 1 && (ends.first !== ends.oldest || (await followsArchive(context, chain, ends.first)))) {
    window.first = ends.first ?? ends.newest + 1;
    // Even for an empty window the chain's end is checked, or cutting it off would empty the window unnoticed.
    check.after = Math.min(window.first, ends.newest, check.through) - 1;
    // The entry before is checked too, or a forged time or segment could pass recent entries off as old.
    check.after = check.after > 1 ? check.after - 1 : undefined;
  }
  if (until !== undefined) {
    window.last = ends.last ?? 0;
    // Only a later signature shows that the window was not rewritten whole, so the check runs on to the next one.
    const [pin] = await storedCheckpoints(context, chain, { after: window.last, through: check.through }, 1);
    if (pin && check.head && pin.seq > window.last && pin.seq < check.head.seq) {
      check.head = { ...pin, foreignFrom: check.head.foreignFrom };
      check.through = pin.seq;
    }
  }
  return window;
}
