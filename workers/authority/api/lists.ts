// Lists are streamed in chunks, so that "everything" never has to fit in memory.
import { and, asc, desc, gte, lte, ne, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import * as z from "zod";
import { rowByRow } from "../../platform/db/planner.ts";
import { logFault } from "../../platform/faults.ts";
import type { Range } from "../../services/audit/counts/lists.ts";
import type { Context } from "./context.ts";
import { cursorParameter, resume, suspend } from "./cursors.ts";

const DEFAULT_PAGE_SIZE = 50;
const CHUNK_ROWS = 1000;
/** 100,000 streamed rows take 38 of the Free plan's 50 queries an invocation. Larger chunks use more memory. */
const STREAMED_CHUNK_ROWS = 3000;
/** A chunk ends early once its rows hold this many bytes. */
const CHUNK_BYTES = 4_000_000;

/** Along an index, fewer rows than this are stepped over, which is cheaper than a `seek`. */
const NEAR = 500;

const positive = z.coerce.number<string>().int().min(1).max(1_000_000);

/** With none of them, the whole list. */
export const paging = {
  page: positive
    .optional()
    .describe("Which page, from 1. With neither page nor pageSize, the answer is the whole list."),
  pageSize: positive.optional().describe("How many items a page holds. With page alone, 50."),
  cursor: cursorParameter.describe("The last page's. It takes the place of `page`, and costs the same at any depth."),
  countUpTo: z.coerce
    .number<string>()
    .int()
    .min(0)
    .optional()
    .describe("A page's `total` stops at this number, which spares reading every match to count it."),
};

type Paging = z.infer<z.ZodObject<typeof paging>>;

export function listOf(name: string, item: z.ZodType): z.ZodType {
  const cursor = z.string().optional().describe("There may be more: send it back within an hour.");
  return z.object({
    [name]: z.array(item).describe("The items of this page."),
    total: z.int().describe("How many items match, on all pages."),
    page: z.int().describe("This page's number, from 1."),
    pageSize: z.int().describe("How many items a page holds."),
    cursor,
  });
}

export type Key = string | number;

/** Conditions on a listing's key. They are kept apart, since of two on one side an index follows only one. */
export interface Bounds {
  floor?: SQL;
  ceiling?: SQL;
}

export interface Listing<Table extends SQLiteTable> extends Bounds {
  table: Table;
  where?: SQL;
  /** A property that is unique among the rows and orders them. */
  key: keyof Table["$inferSelect"] & keyof Table;
  order: "ascending" | "descending";
  /** The size in bytes of a row, for a table whose rows can be large. */
  weight?: SQL<number>;
  /** For a list that no index fits: a cheap condition that at least a range's first `most` rows meet. -1 means all. */
  leadTo?(most: number, range: Range): SQL | undefined;
  range?: Range;
  /** The number of rows, where that can be had without reading them. */
  total?: SQL;
  /** With `total`: selects a `lowest` and a `highest` key that the rows lie within. */
  ends?: SQL;
  /** Selects an `after` and a smaller `offset` that lead to the same row, or nothing if there is no shorter way. */
  seek?(offset: number): SQL;
  /** Selects `lowest` and `highest` if the keys are all the integers between those, and otherwise nothing. */
  run?: SQL;
}

/** How many rows a listing has, and keys that they lie within. */
interface Extent {
  total: number;
  lowest: Key | null;
  highest: Key | null;
}

async function runOf({ db }: Pick<Context, "db">, run?: SQL): Promise<(Extent & { lowest: number }) | undefined> {
  const [ends] = run ? await db.all<{ lowest: number; highest: number }>(run) : [];
  return ends && { ...ends, total: ends.highest - ends.lowest + 1 };
}

/** A condition that holds for a listing's first `most` rows, and for no row outside it. */
export function firstRowsOf<Table extends SQLiteTable>(listing: Listing<Table>, most?: number): SQL {
  const { where, floor, ceiling, leadTo, range = {} } = listing;
  const key = listing.table[listing.key] as SQLiteColumn;
  const from = ifGiven(range.lowest, (end) => gte(key, end));
  const to = ifGiven(range.highest, (end) => lte(key, end));
  // The index follows the range. The bounds that it replaces still hold.
  const within = and(where, rowByRow(and(from && floor, to && ceiling)), from ?? floor, to ?? ceiling);
  // One more, since the row at which the range begins may be outside.
  const lead = leadTo?.(most === undefined ? -1 : most + 1, range);
  return (lead ? and(lead, rowByRow(within)) : within) ?? sql`1`;
}

/** Unless the rows are a run or have stored counts, this reads them all. */
export async function extentOf<Table extends SQLiteTable>(
  context: Pick<Context, "db">,
  listing: Listing<Table>,
): Promise<Extent> {
  const { table, key, run, total, ends } = listing;
  const figures = sql`count(*) AS total, min(${table[key]}) AS lowest, max(${table[key]}) AS highest`;
  const query = ends
    ? sql`SELECT ${total} AS total, * FROM (${ends})`
    : sql`SELECT ${figures} FROM ${table} WHERE ${firstRowsOf(listing)}`;
  return (await runOf(context, run)) ?? context.db.get(query);
}

/** The rows from one key to another, which lie within any range that the listing has. */
export function narrowed<Table extends SQLiteTable>(listing: Listing<Table>, range: Range): Listing<Table> {
  return { ...listing, range: { ...listing.range, ...range } };
}

/** The rows on one side of a key. */
export function past<Table extends SQLiteTable>(listing: Listing<Table>, end: keyof Range, key: Key): Listing<Table> {
  const rest = narrowed(listing, { [end]: key });
  return { ...rest, where: and(rest.where, ne(listing.table[listing.key] as SQLiteColumn, key)) };
}

/** The rows that come after a key. */
export function onwardFrom<Table extends SQLiteTable>(listing: Listing<Table>, after: Key | undefined): Listing<Table> {
  return after === undefined ? listing : past(listing, listing.order === "ascending" ? "lowest" : "highest", after);
}

/** Reads a listing in order, a bounded chunk at a time. One query weighs the rows of `weighedChunks` chunks. */
export async function* readInChunks<Table extends SQLiteTable>(
  { db }: Pick<Context, "db">,
  listing: Listing<Table>,
  { offset = 0, limit = Number.POSITIVE_INFINITY, chunkRows = CHUNK_ROWS, weighedChunks = 1 } = {},
): AsyncGenerator<Table["$inferSelect"][]> {
  const { table, key, order, weight } = listing;
  const sorted = (order === "ascending" ? asc : desc)(table[key] as SQLiteColumn);
  let [rest, skip, wanted] = [listing, offset, limit];
  let weights: number[] = [];
  while (wanted > 0) {
    let size = Math.min(wanted, chunkRows);
    if (weight && weights.length === 0) {
      const most = Math.min(wanted, size * weighedChunks);
      const ahead = db
        .select({ weight })
        .from<SQLiteTable>(table)
        .where(firstRowsOf(rest, skip + most));
      weights = (await ahead.orderBy(sorted).limit(most).offset(skip)).map((row) => row.weight);
    }
    if (weight) {
      size = rowsThatFit(weights.slice(0, size));
      weights.splice(0, size);
    }
    if (size === 0) return;
    const query = db
      .select()
      .from<SQLiteTable>(table)
      .where(firstRowsOf(rest, skip + size));
    const rows = (await query.orderBy(sorted).limit(size).offset(skip)) as Table["$inferSelect"][];
    const last = rows.at(-1);
    if (last) yield rows;
    if (!last || rows.length < size) return;
    [rest, skip, wanted] = [onwardFrom(listing, last[key] as Key), 0, wanted - size];
  }
}

function rowsThatFit(weights: readonly number[]): number {
  let [rows, bytes] = [0, 0];
  while (rows < weights.length && bytes <= CHUNK_BYTES) bytes += weights[rows++] ?? 0;
  return rows;
}

/** For a response that streams a whole listing, and so must read it in few queries. */
export function readInLargeChunks<Table extends SQLiteTable>(
  context: Pick<Context, "db">,
  listing: Listing<Table>,
  slice: { offset?: number; limit?: number } = {},
): AsyncGenerator<Table["$inferSelect"][]> {
  return readInChunks(context, listing, { ...slice, chunkRows: STREAMED_CHUNK_ROWS, weighedChunks: 10 });
}

/** A body made as it is read. A fault cuts it off, so a client cannot take half of it for the whole. */
export function streamText(parts: AsyncGenerator<string>): ReadableStream<Uint8Array> {
  const encoder = new TextEncoder();
  let hasLeft = false;
  return new ReadableStream({
    async pull(controller) {
      try {
        const { done, value } = await parts.next();
        if (hasLeft) return;
        if (done) controller.close();
        else controller.enqueue(encoder.encode(value));
      } catch (error) {
        logFault("a streamed response failed", error);
        controller.error(new Error("the response was cut short"));
      }
    },
    async cancel() {
      hasLeft = true;
      await parts.return(undefined);
    },
  });
}

/** Where a page begins. Sealed, it is the cursor, so `total` stays as the first page counted it. */
interface Place {
  total: number;
  page: number;
  pageSize: number;
  after?: Key;
  offset?: number;
  isLast?: boolean;
}

type Start = Pick<Place, "after" | "offset">;

async function startAt<Table extends SQLiteTable>(
  { db }: Context,
  listing: Listing<Table>,
  offset: number,
): Promise<Start> {
  const { seek, leadTo } = listing;
  const [shorter] = seek && offset > (leadTo ? 0 : NEAR) ? await db.all<Start>(seek(offset)) : [];
  return shorter ?? { offset };
}

async function placeOf<Table extends SQLiteTable>(
  call: Context & { query: Paging },
  listing: Listing<Table>,
): Promise<Place> {
  const { db, query } = call;
  const { table, order, run } = listing;
  const isWhole = query.page === undefined && query.pageSize === undefined;
  const most = isWhole ? undefined : query.countUpTo;
  const ends = await runOf(call, run);
  const counting = sql`SELECT count(*) AS total FROM (SELECT 1 FROM ${table} WHERE ${firstRowsOf(listing, most)} LIMIT ${most ?? -1})`;
  const stored = most === undefined && listing.total && sql`SELECT ${listing.total} AS total`;
  const { total } = ends ?? (await db.get<{ total: number }>(stored || counting));

  const { page = 1, pageSize = isWhole ? total : DEFAULT_PAGE_SIZE } = query;
  const offset = (page - 1) * pageSize;
  const start =
    ends && order === "ascending" ? { after: ends.lowest + offset - 1 } : await startAt(call, listing, offset);
  const isLast = total !== most && offset + pageSize >= total;
  return { total: Math.min(total, most ?? total), page, pageSize, ...start, isLast };
}

/** `{<name>: […], total, page, pageSize, cursor?}`. `present` gives an item, or its JSON text. */
export async function listResponse<Table extends SQLiteTable>(
  call: Context & { query: Paging; holder?: { id: string } },
  name: string,
  listing: Listing<Table>,
  present: (row: Table["$inferSelect"]) => object | string,
): Promise<Response> {
  const { cursor, page: _page, pageSize: _pageSize, countUpTo: _countUpTo, ...filters } = call.query;
  const work = `list ${JSON.stringify([new URL(call.request.url).pathname, call.holder?.id, filters])}`;
  const place = await (cursor === undefined ? placeOf(call, listing) : resume<Place>(call, work, cursor));
  const { total, page, offset } = place;
  const pageSize = call.query.pageSize ?? place.pageSize;

  async function* parts(): AsyncGenerator<string> {
    yield `{"total":${total},"page":${page},"pageSize":${pageSize},"${name}":[`;
    let [sent, after] = [0, place.after];
    for await (const rows of readInLargeChunks(call, onwardFrom(listing, place.after), { offset, limit: pageSize })) {
      const items = rows.map(present).map((item) => (typeof item === "string" ? item : JSON.stringify(item)));
      yield (sent > 0 ? "," : "") + items.join(",");
      [sent, after] = [sent + rows.length, rows.at(-1)?.[listing.key] as Key];
    }
    if (place.isLast || sent < pageSize) yield "]}";
    else yield `],"cursor":"${await suspend(call, work, { total, page: page + 1, pageSize, after })}"}`;
  }
  return new Response(streamText(parts()), { headers: { "Content-Type": "application/json" } });
}

/** The condition for a filter, if the filter was given. */
export function ifGiven<Value>(
  value: Value | undefined,
  condition: (value: Value) => SQL | undefined,
): SQL | undefined {
  return value === undefined ? undefined : condition(value);
}
