// Where live rules are kept: D1 owns them, and one key in KV carries them all to the isolates.
import { desc, gt, isNull, or, type SQL } from "drizzle-orm";
import type { LiveRule } from "../../../shared/crawlers/live-rules.ts";
import { isoTime } from "../../../shared/formats/time.ts";
import { databaseOf } from "../../platform/db/database.ts";
import { liveRules } from "../../platform/db/schema/rules.ts";
import type { Env } from "../../platform/env.ts";

const KEY = "live-rules";

export interface RuleSnapshot {
  /** Rises with each snapshot, so that an isolate can tell a lagging copy from a newer one. */
  version: number;
  rules: LiveRule[];
}

export const NO_RULES: RuleSnapshot = { version: 0, rules: [] };

export function isUnexpired(): SQL | undefined {
  return or(isNull(liveRules.expiresAt), gt(liveRules.expiresAt, isoTime()));
}

/** The rules in force, from D1, in the order in which they are asked. */
export async function listLiveRules(env: Env): Promise<LiveRule[]> {
  const rows = await databaseOf(env).select().from(liveRules).where(isUnexpired()).orderBy(desc(liveRules.seq));
  return rows.map(({ id, rule, createdAt, expiresAt }) => ({ id, ...rule, createdAt, expiresAt }));
}

export async function readCachedRules(env: Env): Promise<string> {
  return (await env.COPIES.get(KEY)) ?? JSON.stringify(NO_RULES);
}

export function parseCachedRules(text: string): RuleSnapshot {
  const { version, rules } = JSON.parse(text);
  if (typeof version !== "number" || !Array.isArray(rules)) throw new Error("it is not a list of rules");
  return { version, rules };
}

/** Only the ledger calls this, so that writes are in order and a second apart. */
export function writeCachedRules(env: Env, snapshot: RuleSnapshot): Promise<void> {
  return env.COPIES.put(KEY, JSON.stringify(snapshot));
}
