// Narrows a table to the routes that could fit a path, so that matching costs the same with ten routes or a thousand.

import { ANY_SEGMENT, baseOf, endOfSegment, type Pattern } from "./pattern.ts";
import type { Path } from "./spellings.ts";
import { fileByMark, findMarked, type Marks } from "./substring-index.ts";

/** One beginning of a path, in a tree of segments. */
interface Branch {
  /** The table indexes of the routes that have this base, ascending. */
  places: number[];
  /** For each of those routes, the reading of its pattern that has this base. */
  patterns: string[];
  marks?: Marks;
  next: Map<string, Branch>;
}

/** How many candidates the first merge yields, and how many times more each later one does. */
const MERGE_STEP = 16;

const indexes = new WeakMap<object, Branch>();

const newBranch = (): Branch => ({ places: [], patterns: [], next: new Map() });

function branchAt(root: Branch, base: readonly string[]): Branch {
  return base.reduce(({ next }, segment) => {
    const branch = next.get(segment) ?? newBranch();
    next.set(segment, branch);
    return branch;
  }, root);
}

function indexOf(table: readonly { pattern: Pattern }[]): Branch {
  let root = indexes.get(table);
  if (!root) {
    root = newBranch();
    for (const [place, { pattern }] of table.entries()) {
      for (const reading of pattern.readings) {
        const { places, patterns } = branchAt(root, baseOf(reading));
        places.push(place);
        patterns.push(reading);
      }
    }
    indexes.set(table, root);
  }
  return root;
}

/** Adds this branch's routes to `found`, and those of each branch that the reading leads to from the slash at `at`. */
function follow(branch: Branch, reading: string, at: number, found: Set<readonly number[]>): void {
  const { places, patterns, next } = branch;
  // Looking for marks costs about as much for each character as trying one route does.
  if (places.length > reading.length) {
    branch.marks ??= fileByMark(places, patterns);
    findMarked(branch.marks, reading, found);
  } else if (places.length > 0) found.add(places);
  if (next.size === 0 || at === reading.length) return;
  const end = endOfSegment(reading, at + 1);
  const [named, any] = [next.get(reading.slice(at + 1, end)), next.get(ANY_SEGMENT)];
  if (named) follow(named, reading, end, found);
  if (any && any !== named) follow(any, reading, end, found);
}

/**
 * The routes that could fit any reading of the path, in the table's order. The path as sent is among its readings.
 * They are merged a few at first and then ever more, since a search seldom goes past the first.
 */
export function* candidatesFor<Route extends { pattern: Pattern }>(
  table: readonly Route[],
  { readings }: Path,
): Iterable<Route> {
  const found = new Set<readonly number[]>();
  for (const reading of readings) follow(indexOf(table), reading, 0, found);
  for (let most = MERGE_STEP, previous = -1; ; most *= MERGE_STEP) {
    // The earliest of all are among the earliest of each list.
    const earliest: number[] = [];
    for (const places of found) for (const place of places.slice(0, most)) earliest.push(place);
    for (const place of earliest.sort((a, b) => a - b).slice(0, most)) {
      const route = table[place];
      if (!route || place <= previous) continue;
      previous = place;
      yield route;
    }
    if (earliest.length < most) return;
  }
}
