// Searches of the record: audit entries, anomalies and webhook deliveries.
import { and, eq, getTableColumns, inArray, isNotNull, isNull, lt, sql } from "drizzle-orm";
import { encodeTime } from "ulid";
import * as z from "zod";
import { AUDIT_STATUSES } from "../../../shared/audit/chain.ts";
import { anomalies } from "../../platform/db/schema/anomalies.ts";
import { deliveries, webhooks } from "../../platform/db/schema/events.ts";
import { grants } from "../../platform/db/schema/grants.ts";
import { auditEntries } from "../../platform/db/schema/ledger.ts";
import { anomalySchema, presentAnomaly } from "../anomalies/endpoints.ts";
import type { Context } from "../api/context.ts";
import { id, timeFilter } from "../api/fields.ts";
import { ifGiven } from "../api/lists.ts";
import { entrySchema } from "../audit/entries.ts";
import { madeBefore } from "../audit/period-bounds.ts";
import { deliverySchema, presentDelivery } from "../events/deliveries.ts";
import { finder, presenting, searchQuery, searchRange, searchTable } from "./range.ts";

/** An entry's metadata may be a megabyte long. */
const excerpt = sql<string>`substr(${auditEntries.metadata}, 1, 2000)`;

/** A grant's entries are indexed within its account's chain. */
async function chainOfGrant({ db }: Context, grantId = ""): Promise<string | undefined> {
  return (await db.select({ chain: grants.accountId }).from(grants).where(eq(grants.id, grantId)).get())?.chain;
}

export const entryFinder = finder(
  searchQuery.extend({
    chain: id.optional().describe("Absent: every chain."),
    status: z.enum(AUDIT_STATUSES).optional(),
    until: timeFilter.optional().describe("Only entries made before this."),
  }),
  entrySchema.omit({ metadata: true }).extend({ excerpt: z.string().describe("The start of its metadata's JSON.") }),
  async (context, query) => {
    const { metadata: _metadata, ...columns } = getTableColumns(auditEntries);
    const { id, developerId, seq, agentId, agentDid, grantId, principalId, action, status } = columns;
    const chain = query.chain ?? (await chainOfGrant(context, query.q));
    const until = ifGiven(query.until, (time) =>
      chain ? madeBefore(chain, time) : lt(id, `alog_${encodeTime(Math.max(Date.parse(time), 0))}`),
    );
    const search = {
      table: auditEntries,
      key: chain ? seq : id,
      // A cursor is already below `until`, and of two upper bounds an index follows only one.
      within: and(chain ? eq(developerId, chain) : undefined, query.before ? undefined : until),
      indexed: chain ? [id, grantId, principalId] : [id],
      texts: [action, agentId, agentDid, grantId, principalId, columns.hash, excerpt],
      filter: ifGiven(query.status, (wanted) => eq(status, wanted)),
    };
    const entries = context.db.select({ ...columns, excerpt }).from(auditEntries);
    const found = await searchRange(context, search, query, entries, (entry) => (chain ? entry.seq : entry.id));
    return presenting(found, ({ id, source, ...entry }) => ({
      entryId: id,
      ...entry,
      source: source ?? ("gatehouse" as const),
    }));
  },
);

export const anomalyFinder = finder(
  searchQuery.extend({ status: z.enum(["open", "acknowledged"]).optional() }),
  anomalySchema,
  async (context, query) => {
    const { id, accountId, agentId, principalId, type, description, acknowledgedAt } = anomalies;
    const filter = ifGiven(query.status, (status) => (status === "open" ? isNull : isNotNull)(acknowledgedAt));
    const search = { indexed: [id, accountId], texts: [agentId, principalId, type, description], filter };
    return presenting(await searchTable(context, anomalies, "id", search, query), presentAnomaly);
  },
);

export const deliveryFinder = finder(
  searchQuery.extend({ status: deliverySchema.shape.status.optional() }),
  deliverySchema,
  async (context, query) => {
    const { id, webhookId, eventId, eventType, lastError, status } = deliveries;
    const filter = ifGiven(query.status, (wanted) => eq(status, wanted));
    const search = { indexed: [id, webhookId], texts: [eventId, eventType, lastError], filter };
    const found = await searchTable(context, deliveries, "seq", search, query);
    const hookIds = found.items.map((delivery) => delivery.webhookId);
    const theirs = inArray(webhooks.id, hookIds);
    const hooks = await context.db.select({ id: webhooks.id, url: webhooks.url }).from(webhooks).where(theirs);
    const urls = new Map(hooks.map(({ id, url }) => [id, url]));
    return presenting(found, (delivery) => presentDelivery({ url: urls.get(delivery.webhookId) ?? "" }, delivery));
  },
);
