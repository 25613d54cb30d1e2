import { sqliteTable, text } from "drizzle-orm/sqlite-core";

/** For the owner to read. The gateway learns of a block from `services/grants`. */
export const blocks = sqliteTable("blocks", {
  identity: text("identity").primaryKey(),
  reason: text("reason").notNull(),
  blockedAt: text("blocked_at").notNull(),
});
