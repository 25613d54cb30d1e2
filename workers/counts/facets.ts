// The lists that have milestones: a chain's entries and an account's grants, all of them or those with one value.
import { type SQL, sql } from "drizzle-orm";

/** Rows that are counted at a time. */
export const STEP = 500;

/** What a list is narrowed by. Everything here but `name` is SQL. */
export interface Facet {
  name: string;
  column?: string;
  /** Without one, a list's rows are looked for among all of the chain's. */
  index?: string;
  /** Which rows have the facet at all. */
  only?: string;
}

export interface Source<Name extends string = string> {
  table: string;
  chain: string;
  key: string;
  /** Lower than any key. */
  start: string;
  /** Its last milestone says how far the counting has come. */
  all: Facet;
  by: Record<Name, Facet>;
}

export const ENTRIES = {
  table: "audit_entries",
  chain: "developer_id",
  key: "seq",
  start: "0",
  all: { name: "entries" },
  by: {
    grantId: { name: "entries by grant", column: "grant_id", index: "audit_by_grant" },
    principalId: { name: "entries by principal", column: "principal_id", index: "audit_by_principal" },
    agentId: { name: "entries by agent", column: "agent_id", index: "audit_by_agent" },
    action: {
      name: "entries by action",
      column: "action",
      index: "audit_by_action",
      only: "action <> 'gateway.calls'",
    },
    calls: { name: "entries of calls", column: "action", only: "+action = 'gateway.calls'" },
    status: { name: "entries by status", column: "status" },
  },
} satisfies Source;

export const GRANTS = {
  table: "grants",
  chain: "account_id",
  key: "id",
  start: "''",
  all: { name: "grants", index: "grants_by_account" },
  by: {
    principalId: { name: "grants by principal", column: "principal_id", index: "grants_by_principal" },
    agentId: { name: "grants by agent", column: "agent_id", index: "grants_by_agent" },
  },
} satisfies Source;

/** `chain` and `value` are parameters, or expressions of the query around. */
export interface List {
  source: Source;
  facet: Facet;
  chain: string | SQL;
  value: string | SQL;
}

export function wholeList(source: Source, chain: List["chain"]): List {
  return { source, facet: source.all, chain, value: sql`''` };
}

/** Follows FROM, and more conditions may follow it. */
export function rowsOf({ source, facet: { column, index, only }, chain, value }: List): SQL {
  const rows = sql`${sql.raw(`${source.table}${index ? ` INDEXED BY ${index}` : ""} WHERE ${source.chain}`)} = ${chain}`;
  if (column) rows.append(sql` AND ${sql.raw(column)} = ${value}`);
  return only ? rows.append(sql.raw(` AND ${only}`)) : rows;
}

/** The same for its milestones, which are called `stone`. A plus before a key lets the other side's index be used. */
export function milestonesOf({ facet, chain, value }: List): SQL {
  return sql`milestones AS stone WHERE stone.chain = ${chain} AND stone.facet = ${sql.raw(`'${facet.name}'`)} AND stone.value = ${value}`;
}

/** The `key` or `place` of its last milestone, or of where the list starts. */
export function lastOf(list: List, column: "key" | "place"): SQL {
  const start = column === "key" ? list.source.start : "0";
  return sql`coalesce((SELECT ${sql.raw(`stone.${column}`)} FROM ${milestonesOf(list)} ORDER BY stone.key DESC LIMIT 1), ${sql.raw(start)})`;
}

/** The list's rows up to this key are in its milestones. Without an index, it gets one in every step that has any. */
export function countedThrough(list: List): SQL {
  return lastOf(list.facet.index ? list : wholeList(list.source, list.chain), "key");
}
