// Narrows a table to the routes that could fit a path, so that matching costs the same with ten routes or a thousand.
import { ANY_SEGMENT, endOfSegment, type Pattern } from "./pattern.ts";
import type { Path } from "./spellings.ts";

/** One beginning of a path, in a tree of segments. */
interface Branch {
  /** In the table, of the routes that have this base. Ascending. */
  places: number[];
  next: Map<string, Branch>;
}

const indexes = new WeakMap<object, Branch>();

function branchAt(root: Branch, base: readonly string[]): Branch {
  return base.reduce(({ next }, segment) => {
    const branch = next.get(segment) ?? { places: [], next: new Map() };
    next.set(segment, branch);
    return branch;
  }, root);
}

function indexOf(table: readonly { pattern: Pattern }[]): Branch {
  let root = indexes.get(table);
  if (!root) {
    root = { places: [], next: new Map() };
    for (const [place, { pattern }] of table.entries()) {
      for (const base of pattern.bases) branchAt(root, base).places.push(place);
    }
    indexes.set(table, root);
  }
  return root;
}

/** Adds this branch's routes to `found`, and those of each branch that the reading leads to from the slash at `at`. */
function follow({ places, next }: Branch, reading: string, at: number, found: Set<readonly number[]>): void {
  if (places.length > 0) found.add(places);
  if (next.size === 0 || at === reading.length) return;
  const end = endOfSegment(reading, at + 1);
  const [named, any] = [next.get(reading.slice(at + 1, end)), next.get(ANY_SEGMENT)];
  if (named) follow(named, reading, end, found);
  if (any && any !== named) follow(any, reading, end, found);
}

/**
 * Those that could fit any reading of the path, in the table's order. The path as sent is among its readings.
 * They are merged as they are asked for, since a search seldom goes past the first.
 */
export function* candidatesFor<Route extends { pattern: Pattern }>(
  table: readonly Route[],
  { readings }: Path,
): Iterable<Route> {
  const found = new Set<readonly number[]>();
  for (const reading of readings) follow(indexOf(table), reading, 0, found);
  const lists = [...found].map((places) => ({ places, at: 0 }));
  for (;;) {
    const place = lists.reduce((least, { places, at }) => Math.min(least, places[at] ?? least), table.length);
    const route = table[place];
    if (!route) return;
    yield route;
    for (const list of lists) while (list.places[list.at] === place) list.at++;
  }
}
