// These tables only repeat what the rows say. Emptied, they are filled again, and until then the rows are counted.
import { customType, index, integer, primaryKey, sqliteTable, text } from "drizzle-orm/sqlite-core";

/** An entry's `seq`. Earlier releases also keep grants' ids here, and only they read those. SQLite converts nothing that goes into a column of this type. */
const key = customType<{ data: number | string }>({ dataType: () => "blob" });

/** Running counts along a list, such as one agent's entries. The migration makes it WITHOUT ROWID, to spare a write. */
export const milestones = sqliteTable(
  "milestones",
  {
    chain: text("chain").notNull(),
    facet: text("facet").notNull(),
    value: text("value").notNull(),
    /** The `seq` of an entry in the list. */
    key: key("key").notNull(),
    /** That row's place in the list, from 1. Archived entries may be included, so only differences count for those. */
    place: integer("place").notNull(),
    /** The list's first row in the step that set this. */
    firstKey: key("first_key").notNull(),
  },
  (table) => [
    primaryKey({ columns: [table.chain, table.facet, table.value, table.key] }),
    index("milestones_by_place").on(table.chain, table.facet, table.value, table.place),
  ],
);

/** How many of an account's grants had each status at the time `at`, with its chain at `seq`. */
export const grantSnapshots = sqliteTable("censuses", {
  chain: text("chain").primaryKey(),
  seq: integer("seq").notNull(),
  at: text("at").notNull(),
  active: integer("active").notNull(),
  expired: integer("expired").notNull(),
  revoked: integer("revoked").notNull(),
  /** Only earlier releases read it: no active grant had a lower id. */
  oldest: text("oldest").notNull(),
  /** The grants below this id have been looked at for subtotals. Null: an earlier release took it, and kept none. */
  covered: text("covered"),
});

/** A snapshot's figures for those grants of a list whose ids are from `low` up to `high`. Also WITHOUT ROWID. */
export const subtotals = sqliteTable(
  "subtotals",
  {
    chain: text("chain").notNull(),
    facet: text("facet").notNull(),
    value: text("value").notNull(),
    level: text("level", { enum: ["leaf", "branch"] }).notNull(),
    low: text("low").notNull(),
    high: text("high").notNull(),
    /** When the first and the last of them were issued. Ids follow that order only nearly. */
    earliest: text("earliest").notNull(),
    latest: text("latest").notNull(),
    total: integer("total").notNull(),
    active: integer("active").notNull(),
    expired: integer("expired").notNull(),
    revoked: integer("revoked").notNull(),
  },
  (table) => [primaryKey({ columns: [table.chain, table.facet, table.value, table.level, table.low] })],
);
