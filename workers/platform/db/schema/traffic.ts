import { integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { CALLER_KINDS, PROOFS } from "../../../../shared/decision/caller.ts";
import type { ListedRequest } from "../../../../shared/traffic/recent.ts";
import type { SeriesName } from "../../../../shared/traffic/series.ts";
import type { Tally } from "../../../../shared/traffic/tallies.ts";

/** The one row that every write of traffic changes. */
export const trafficHead = sqliteTable("traffic_head", {
  id: integer("id").primaryKey(),
  /** Names the last write, so that a write whose answer was lost is not made twice. */
  writeId: text("write_id").notNull(),
  /** The latest batches that were counted. */
  batchIds: text("batch_ids", { mode: "json" }).$type<string[]>().notNull(),
  /** The `seq` of the newest listed request. */
  lastSeq: integer("last_seq").notNull(),
  /** The newest listed requests, oldest first, until there are enough to move to `request_pages`. */
  listed: text("listed", { mode: "json" }).$type<ListedRequest[]>().notNull().default([]),
  /** Counts that are not in `traffic_periods` yet, by the start of their two minutes. */
  open: text("open", { mode: "json" }).$type<[start: number, tallies: Tally[]][]>().notNull(),
});

export const trafficPeriods = sqliteTable(
  "traffic_periods",
  {
    series: text("series").$type<SeriesName>().notNull(),
    start: integer("start").notNull(),
    /** How many tallies are of the facet `request`, so that a reader can tell how many rows to ask for. */
    size: integer("size").notNull(),
    tallies: text("tallies", { mode: "json" }).$type<Tally[]>().notNull(),
  },
  (table) => [primaryKey({ columns: [table.series, table.start] })],
);

/** The latest requests of crawlers and agents, many to a row. */
export const requestPages = sqliteTable("request_pages", {
  page: integer("page").primaryKey(),
  requests: text("requests", { mode: "json" }).$type<ListedRequest[]>().notNull(),
});

/** How many records of each kind were dropped. */
export const losses = sqliteTable("losses", {
  kind: text("kind").primaryKey(),
  count: integer("count").notNull(),
  lastAt: text("last_at").notNull(),
});

// The tables below hold what an earlier release recorded. No traffic is added to them; `services/traffic/legacy.ts` reads them.

export const trafficCounts = sqliteTable(
  "traffic_counts",
  {
    hour: text("hour").notNull(),
    kind: text("kind", { enum: CALLER_KINDS }).notNull(),
    /** A crawler's name or an agent's DID or key directory; otherwise empty. */
    name: text("name").notNull(),
    outcome: text("outcome").notNull(),
    /** Empty for people, whose paths can say who they are. */
    path: text("path").notNull(),
    count: integer("count").notNull(),
  },
  (table) => [primaryKey({ columns: [table.hour, table.kind, table.name, table.outcome, table.path] })],
);

/** The crawlers' requests of `traffic_counts`, by how the crawler's name was proved. */
export const crawlerProofs = sqliteTable(
  "crawler_proofs",
  {
    hour: text("hour").notNull(),
    name: text("name").notNull(),
    proof: text("proof", { enum: PROOFS }).notNull(),
    count: integer("count").notNull(),
  },
  (table) => [primaryKey({ columns: [table.hour, table.name, table.proof] })],
);

/** What else was noticed of an hour's requests. Names come from the crawler table, so the rows are few. */
export const trafficNotes = sqliteTable(
  "traffic_notes",
  {
    hour: text("hour").notNull(),
    facet: text("facet").notNull(),
    name: text("name").notNull(),
    count: integer("count").notNull(),
  },
  (table) => [primaryKey({ columns: [table.hour, table.facet, table.name] })],
);

/** A period of traffic in one row. Those of an hour or more are made from the hourly tables, and can be made again. */
export const trafficSummaries = sqliteTable(
  "traffic_summaries",
  {
    /** In milliseconds. Zero, with an empty `start`, is all time. */
    span: integer("span").notNull(),
    start: text("start").notNull(),
    /** JSON: a list of `Tally`. */
    tallies: text("tallies").notNull(),
  },
  (table) => [primaryKey({ columns: [table.span, table.start] })],
);

export const recentRequests = sqliteTable("recent_requests", {
  seq: integer("seq").primaryKey(),
  at: text("at").notNull(),
  kind: text("kind", { enum: CALLER_KINDS }).notNull(),
  name: text("name").notNull(),
  userAgent: text("user_agent").notNull(),
  grantId: text("grant_id"),
  method: text("method").notNull(),
  path: text("path").notNull(),
  outcome: text("outcome").notNull(),
  rule: text("rule").notNull(),
  /** Null if the origin had not answered when the row was written. */
  status: integer("status"),
  proof: text("proof", { enum: PROOFS }),
  identity: text("identity"),
});
