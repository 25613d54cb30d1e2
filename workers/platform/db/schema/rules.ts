import { integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { CrawlerRuleOptions } from "../../../../shared/crawlers/options.ts";

/** The source of truth for live rules. The gateway reads a cache of them in KV. */
export const liveRules = sqliteTable("live_rules", {
  /** The order in which they were added. */
  seq: integer("seq").primaryKey(),
  id: text("id").notNull(),
  rule: text("rule", { mode: "json" }).$type<CrawlerRuleOptions>().notNull(),
  createdAt: text("created_at").notNull(),
  expiresAt: text("expires_at"),
});
