import { sqliteTable, text } from "drizzle-orm/sqlite-core";

/** For the owner's lists only. A blocked identity is refused by `services/grants`, which does not read this. */
export const blocks = sqliteTable("blocks", {
  identity: text("identity").primaryKey(),
  reason: text("reason").notNull(),
  blockedAt: text("blocked_at").notNull(),
});
