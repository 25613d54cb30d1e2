// Narrows a table to the routes that could fit a path, so that matching costs the same with ten routes or a thousand.
import type { Pattern } from "./pattern.ts";
import type { Path } from "./spellings.ts";

interface Index<Route> {
  /** Each `base` that any route has, with the routes at or above it once those have been asked for. */
  byBase: Map<string, readonly Route[] | undefined>;
  longestBase: number;
  places: Map<Route, number>;
}

const indexes = new WeakMap<object, Index<unknown>>();

function indexOf<Route extends { pattern: Pattern }>(table: readonly Route[]): Index<Route> {
  if (!indexes.has(table)) {
    const bases = ["", ...table.map(({ pattern }) => pattern.base)];
    const longestBase = bases.reduce((longest, base) => Math.max(longest, base.length), 0);
    const places = new Map(table.map((route, place) => [route, place]));
    indexes.set(table, { byBase: new Map(bases.map((base) => [base, undefined])), longestBase, places });
  }
  return indexes.get(table) as Index<Route>;
}

function candidatesOfReading<Route extends { pattern: Pattern }>(
  table: readonly Route[],
  reading: string,
): readonly Route[] {
  const { byBase, longestBase } = indexOf(table);
  let base =
    reading.length > longestBase ? reading.slice(0, Math.max(reading.lastIndexOf("/", longestBase), 0)) : reading;
  while (!byBase.has(base)) base = base.slice(0, Math.max(base.lastIndexOf("/"), 0));

  let routes = byBase.get(base);
  if (!routes) {
    routes = table.filter(({ pattern }) => `${base}/`.startsWith(`${pattern.base}/`));
    byBase.set(base, routes);
  }
  return routes;
}

/** Those that could fit any reading of the path, in the table's order. The path as sent is among its readings. */
export function candidatesFor<Route extends { pattern: Pattern }>(
  table: readonly Route[],
  { readings }: Path,
): readonly Route[] {
  if (readings.length === 1) return candidatesOfReading(table, readings[0] ?? "");
  const { places } = indexOf(table);
  const lists = new Set(readings.map((reading) => candidatesOfReading(table, reading)));
  return [...new Set([...lists].flat())].sort((a, b) => (places.get(a) ?? 0) - (places.get(b) ?? 0));
}
