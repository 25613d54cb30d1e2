// The lists that have stored counts: a chain's entries and an account's grants, all of them or those with one value.
// A facet is a column that narrows a list, such as the agent. A step is a run of `STEP` rows that are counted together.
// A milestone records how many of a list's entries come up to some `seq`, and a subtotal how many of its grants lie in a
// range of ids. A total is then a stored count, plus the few rows that came after it.
import { and, type SQL, sql } from "drizzle-orm";

/** Rows that are counted at a time. */
export const STEP = 500;
/** With an index, fewer rows than this are cheaper to count each time than a count is to write. */
const SPACING = 200;
/**
 * Seeing whether a list is due reads its rows since its last count, so that is done about once in this many rows.
 * Sampling is random, since a fixed interval could always miss a list whose rows alternate with others.
 */
const SAMPLE_EVERY = 25;

/** What a list is narrowed by. Everything here but `name` is SQL. */
export interface Facet {
  name: string;
  column?: string;
  /** Without one, a list's rows are looked for among all of the chain's. */
  index?: string;
  /** Which rows have the facet at all. */
  only?: string;
}

interface Source {
  table: string;
  chain: string;
  all: Facet;
  by: Record<string, Facet>;
}

export const ENTRIES = {
  table: "audit_entries",
  chain: "developer_id",
  all: { name: "entries" },
  by: {
    grantId: { name: "entries by grant", column: "grant_id", index: "audit_by_grant" },
    principalId: { name: "entries by principal", column: "principal_id", index: "audit_by_principal" },
    agentId: { name: "entries by agent", column: "agent_id", index: "audit_by_agent" },
    action: {
      name: "entries by action",
      column: "action",
      index: "audit_by_action",
      // This repeats the condition of the partial index, or SQLite would not use it.
      only: "action <> 'gateway.calls'",
    },
    calls: { name: "entries of calls", column: "action", only: "+action = 'gateway.calls'" },
    status: { name: "entries by status", column: "status" },
  },
} satisfies Source;

export const GRANTS = {
  table: "grants",
  chain: "account_id",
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

/** An inclusive range of keys. */
export interface Range {
  lowest?: string | number;
  highest?: string | number;
}

export function wholeList(source: Source, chain: List["chain"]): List {
  return { source, facet: source.all, chain, value: sql`''` };
}

/** The facet of the whole list comes last. */
export function facetsOf({ all, by }: Source): Facet[] {
  return [...Object.values(by), all];
}

/** Which of its chain's rows are in a list, if not all. */
export function hasValueOf({ facet: { column, only }, value }: List): SQL | undefined {
  return and(column ? sql`${sql.raw(column)} = ${value}` : undefined, only ? sql.raw(only) : undefined);
}

/** A FROM clause for a list's rows. More conditions may be appended with AND. */
export function rowsOf(list: List): SQL {
  const { source, facet, chain } = list;
  const table = sql.raw(facet.index ? `${source.table} INDEXED BY ${facet.index}` : source.table);
  return sql`${table} WHERE ${and(sql`${sql.raw(source.chain)} = ${chain}`, hasValueOf(list))}`;
}

/** Whether a row of `milestones` or `subtotals` is this list's. */
export function isOf(alias: string, { facet, chain, value }: List): SQL {
  const row = sql.raw(alias);
  return sql`${row}.chain = ${chain} AND ${row}.facet = ${sql.raw(`'${facet.name}'`)} AND ${row}.value = ${value}`;
}

/** For a list with `found` rows in a step: whether to look at it, and how many new rows are then worth a count. */
export function samplingOf({ column, index }: Facet, found: SQL): { isSampled: SQL; spacing: number } {
  if (!column || !index) return { isSampled: sql`1`, spacing: 1 };
  return { isSampled: sql`abs(random() % ${SAMPLE_EVERY}) < ${found}`, spacing: SPACING };
}
