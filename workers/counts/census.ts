// Grants by status: the last census, corrected by what the chain has recorded since and by what has expired since.
// Every release records each issue and revocation in the batch that makes it, so none can be missed.
import { type SQL, sql } from "drizzle-orm";
import { isoTime } from "../../shared/time.ts";
import { type GrantStatus, hasStatus } from "../grants/status.ts";
import { GRANTS, milestonesOf, wholeList } from "./facets.ts";

/** A census is dated a little back, so that it is in the past by every isolate's clock. */
const CLOCK_SKEW_MS = 5000;

/** Null without a census that will do: one from the past, whose later entries are all still in D1. */
function fromCensus(chain: string, now: string, figure: SQL): SQL {
  return sql`(SELECT ${figure} FROM censuses AS census WHERE census.chain = ${chain} AND census.at <= ${now}
    AND NOT EXISTS (SELECT 1 FROM audit_segments WHERE developer_id = census.chain AND last_seq > census.seq))`;
}

/** An aggregate of the grants that were issued or revoked since the census. */
function since(action: "grant.created" | "grant.revoked", aggregate: SQL): SQL {
  return sql`(SELECT ${aggregate} FROM audit_entries AS entry INDEXED BY audit_by_action
    CROSS JOIN grants ON grants.id = entry.grant_id
    WHERE developer_id = census.chain AND action = ${sql.raw(`'${action}'`)} AND action <> 'gateway.calls'
      AND entry.seq > census.seq AND source IS NULL)`;
}

/** Follows FROM: the grants that have expired since the census. */
export function lapsedBy(now: string): SQL {
  return sql`grants INDEXED BY grants_by_standing
    WHERE account_id = census.chain AND revoked_at IS NULL AND expires_at > census.at AND expires_at <= ${now}`;
}

function corrected(status: GrantStatus, now: string): SQL {
  if (status === "revoked") return sql`census.revoked + ${since("grant.revoked", sql`count(*)`)}`;
  const [side, sign] = status === "active" ? [sql`>`, sql`-`] : [sql`<=`, sql`+`];
  const onThatSide = sql`count(*) FILTER (WHERE expires_at ${side} census.at)`;
  return sql`census.${sql.raw(status)} + ${since("grant.created", onThatSide)} - ${since("grant.revoked", onThatSide)}
    ${sign} (SELECT count(*) FROM ${lapsedBy(now)})`;
}

function withStatus(chain: string, status: GrantStatus, now: string): SQL {
  return sql`grants WHERE account_id = ${chain} AND ${hasStatus(status, now)}`;
}

/** How many of an account's grants have a status. Where they must be counted one by one, that stops at `most`. */
export function grantsThatAre(status: GrantStatus, chain: string, now: string, most = -1): SQL {
  return sql`coalesce(${fromCensus(chain, now, corrected(status, now))},
    (SELECT count(*) FROM (SELECT 1 FROM ${withStatus(chain, status, now)} LIMIT ${most})))`;
}

/** No active grant has a lower id. It may be null if there is none. */
export function oldestActive(chain: string, now: string): SQL {
  const known = sql`min(census.oldest, coalesce(${since("grant.created", sql`min(grants.id)`)}, census.oldest))`;
  return sql`coalesce(${fromCensus(chain, now, known)}, (SELECT min(+id) FROM ${withStatus(chain, "active", now)}))`;
}

/** Stores what a reader would now work out, unless the account has too few grants for a milestone. */
export function takeCensus(chain: string): SQL {
  const now = isoTime(Date.now() - CLOCK_SKEW_MS);
  const figures = (["active", "expired", "revoked"] as const).map((status) => grantsThatAre(status, chain, now));
  const byId = sql`grants INDEXED BY grants_by_account WHERE account_id = ${chain}`;
  const oldest = sql`coalesce(
    (SELECT id FROM ${byId} AND id >= ${oldestActive(chain, now)} AND ${hasStatus("active", now)} ORDER BY id LIMIT 1),
    (SELECT max(id) FROM ${byId}))`;
  return sql`INSERT OR REPLACE INTO censuses (chain, seq, at, active, expired, revoked, oldest)
    SELECT ${chain}, (SELECT coalesce(max(seq), 0) FROM audit_entries WHERE developer_id = ${chain}), ${now},
      ${sql.join(figures, sql`, `)}, ${oldest}
    WHERE EXISTS (SELECT 1 FROM ${milestonesOf(wholeList(GRANTS, chain))})`;
}
