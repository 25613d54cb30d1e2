// The single-use store.

/** Rows outlast their values by this much, for isolates whose clocks are behind. */
const CLOCK_MARGIN_MS = 10_000;
const SWEEP_EVERY = 64;
/** Rows looked at for each one added. In steady traffic, about one row in this many has expired. */
const SWEEP_RATIO = 4;

// An index by expiry, which older objects have, doubles what is written and stored. `sweep` needs none.
export const SPENT_TABLE = `
  CREATE TABLE IF NOT EXISTS spent (hash TEXT PRIMARY KEY, expires_at INTEGER NOT NULL) WITHOUT ROWID;
  DROP INDEX IF EXISTS spent_expiry;`;

const CLAIM = `
  INSERT INTO spent SELECT value ->> 0, value ->> 1 FROM json_each(?) WHERE true
  ON CONFLICT DO UPDATE SET expires_at = excluded.expires_at WHERE expires_at < ? RETURNING hash`;

const SWEEP = `
  DELETE FROM spent WHERE hash IN
    (SELECT hash FROM (SELECT * FROM spent WHERE hash >= ? ORDER BY hash LIMIT ?) WHERE expires_at < ?)`;

export interface SingleUseValue {
  hash: string;
  expiresAt: number;
}

/**
 * Clears a run of neighbouring rows, which share a few pages. It may remove more than was added, so the table follows
 * the traffic down without an alarm. When and where are left to chance, since a quiet object remembers nothing.
 */
function sweep(sql: SqlStorage, added: number, over: number): void {
  if (Math.random() * SWEEP_EVERY >= added) return;
  sql.exec(SWEEP, crypto.randomUUID().slice(0, 8), SWEEP_RATIO * Math.max(added, SWEEP_EVERY), over);
}

/** Marks every value as spent, and returns those that were unused. Of two with one hash, it returns the first. */
export function spendAll(sql: SqlStorage, all: readonly SingleUseValue[]): Set<SingleUseValue> {
  if (all.length === 0) return new Set();
  const over = Date.now() - CLOCK_MARGIN_MS;
  sweep(sql, all.length, over);
  const rows = JSON.stringify(all.map(({ hash, expiresAt }) => [hash, expiresAt]));
  const claimed = sql.exec<{ hash: string }>(CLAIM, rows, over).toArray();
  const hashes = new Set(claimed.map(({ hash }) => hash));
  return new Set(all.filter(({ hash }) => hashes.delete(hash)));
}

export function refund(sql: SqlStorage, hash: string): void {
  sql.exec("DELETE FROM spent WHERE hash = ?", hash);
}
