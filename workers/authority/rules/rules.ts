// Adding and removing live rules. The API and the console both call these.
import { and, eq, lte, sql } from "drizzle-orm";
import * as z from "zod";
import { IDENTITIES_CHAIN } from "../../../shared/audit/chain.ts";
import { liveRuleProblems } from "../../../shared/crawlers/live-rule-problems.ts";
import { expiryOf, type LiveRule } from "../../../shared/crawlers/live-rules.ts";
import { ruleSchemaUpTo } from "../../../shared/crawlers/options.ts";
import { newId } from "../../../shared/crypto/ids.ts";
import { isoTime, secondsOf } from "../../../shared/formats/time.ts";
import { liveRules } from "../../platform/db/schema/rules.ts";
import type { Env } from "../../platform/env.ts";
import { fromStore } from "../../platform/faults.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { type Change, found, lifecycleEntry, notFound } from "../../services/audit/ledger/change.ts";
import type { RulesChanged } from "../../services/audit/ledger/live-rules.ts";
import { adoptRules } from "../../services/crawlers/live-rules.ts";
import { isUnexpired, listLiveRules, parseCachedRules, readCachedRules } from "../../services/crawlers/rule-store.ts";
import type { Context } from "../api/context.ts";
import { ApiError } from "../api/errors.ts";
import { duration } from "../api/fields.ts";

export const MAX_LIVE_RULES = 200;
const MAX_VALUES = 1000;

export const newRuleSchema = ruleSchemaUpTo(MAX_VALUES).extend({
  expiresAt: z.iso
    .datetime({ offset: true, error: "must be an ISO 8601 time, such as 2027-01-31T12:00:00Z" })
    .nullish()
    .describe("When the rule ends. Absent: when it is deleted."),
  expiresIn: duration.optional().describe('How long the rule lasts, such as "24h", in place of `expiresAt`.'),
});

type NewRule = z.output<typeof newRuleSchema>;

function endOf(expiresAt: NewRule["expiresAt"], expiresIn: NewRule["expiresIn"]): string | null {
  if (expiresAt && expiresIn) throw new ApiError("BAD_REQUEST", "Give expiresAt or expiresIn, not both.");
  if (expiresIn) return isoTime(Date.now() + secondsOf(expiresIn) * 1000);
  if (!expiresAt) return null;
  const end = isoTime(Date.parse(expiresAt));
  // Compared as text, as D1 will compare it.
  if (end <= isoTime())
    throw new ApiError("BAD_REQUEST", "expiresAt must be in the future, and before the year 10000.");
  return end;
}

async function commitRules({ env }: Context, change: Change): Promise<boolean> {
  const { ok, snapshot } = await fromStore<RulesChanged>(() =>
    objectNamed(env.LEDGER, IDENTITIES_CHAIN).changeRules(IDENTITIES_CHAIN, change),
  );
  if (snapshot) adoptRules(env, snapshot);
  return ok;
}

/** Adds a rule ahead of the other live rules, or behind them. `warnings` are those that `gatehouse check` would give. */
export async function addLiveRule(
  context: Context,
  { expiresAt: at, expiresIn, ...rule }: NewRule,
  by = "operator",
  place: "first" | "last" = "first",
): Promise<LiveRule & { warnings: string[] }> {
  const { db, config } = context;
  const { errors, warnings } = liveRuleProblems(config, rule);
  if (errors.length > 0) throw new ApiError("BAD_REQUEST", errors.slice(0, 5).join(" "));
  const [id, createdAt, expiresAt] = [newId("rule"), isoTime(), endOf(at, expiresIn)];
  const seq = place === "last" ? sql`(select min(${liveRules.seq}) - 1 from ${liveRules})` : undefined;
  const ruleAtLimit = db
    .select()
    .from(liveRules)
    .where(isUnexpired())
    .limit(1)
    .offset(MAX_LIVE_RULES - 1);
  const isAdded = await commitRules(context, {
    requires: [notFound("there is room", ruleAtLimit)],
    writes: [
      db.delete(liveRules).where(lte(liveRules.expiresAt, createdAt)).toSQL(),
      db.insert(liveRules).values({ seq, id, rule, createdAt, expiresAt }).toSQL(),
    ],
    entries: [lifecycleEntry("rule.added", {}, { id, rule, expiresAt, by })],
  });
  if (!isAdded) {
    throw new ApiError("CONFLICT", `There are ${MAX_LIVE_RULES} live rules already. Move some into gatehouse.yaml.`);
  }
  return { id, ...rule, createdAt, expiresAt, warnings };
}

/** Returns whether such a rule was in force. */
export async function removeLiveRule(context: Context, id: string, by = "operator"): Promise<boolean> {
  const { db } = context;
  const named = eq(liveRules.id, id);
  const inForce = db.select().from(liveRules).where(and(named, isUnexpired()));
  const [row] = await inForce;
  if (!row) return false;
  return commitRules(context, {
    requires: [found("the rule is in force", inForce)],
    writes: [db.delete(liveRules).where(named).toSQL()],
    entries: [lifecycleEntry("rule.removed", {}, { id, rule: row.rule, by })],
  });
}

/** The copy can differ from D1 after a restore, or if KV lost it or took a write late. */
export async function repairRulesCache(env: Env): Promise<void> {
  const [stored, text] = await Promise.all([listLiveRules(env), readCachedRules(env)]);
  let isSame = false;
  try {
    const cached = parseCachedRules(text).rules.filter((rule) => expiryOf(rule) > Date.now());
    isSame = JSON.stringify(cached) === JSON.stringify(stored);
  } finally {
    if (!isSame) await objectNamed(env.LEDGER, IDENTITIES_CHAIN).publishRulesSoon(IDENTITIES_CHAIN);
  }
}
