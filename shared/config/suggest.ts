import leven from "leven";
import type { KeyPath } from "./problems.ts";
import { keysOf, type Shape, sectionsWithKey } from "./shape.ts";

function fold(word: string): string {
  return word.toLowerCase().replace(/[^a-z0-9]/g, "");
}

/** The candidate that `word` is a slip for, or else one that it is part of, as `scopes` is of `requiredScopes`. */
export function closest(word: string, candidates: readonly string[]): string | undefined {
  const typed = fold(word.slice(0, 64));
  const [best] = candidates
    .map((candidate) => ({ candidate, distance: leven(typed, fold(candidate)) }))
    .sort((a, b) => a.distance - b.distance);
  if (best && best.distance <= Math.max(2, typed.length / 3)) return best.candidate;
  return candidates.find((candidate) => typed.length > 3 && fold(candidate).includes(typed));
}

function startsWith(whole: readonly unknown[], start: readonly unknown[]): boolean {
  return start.every((step, index) => whole[index] === step);
}

/** What to do about `key`, which is not valid at `path`. */
export function adviseOnKey(key: string, path: KeyPath, shape: Shape, root: Shape): string {
  if (/^\w+[:=]/.test(key)) return "Put a colon and a space between the key and its value.";
  const here = path.filter((step) => typeof step === "string");
  const homes = sectionsWithKey(root, key).sort((a, b) => a.length - b.length);
  const meant = closest(key, keysOf(shape));
  // A slip of indentation moves a key up or down its own branch.
  const home = homes.find((each) => startsWith(each, here) || startsWith(here, each)) ?? (meant ? undefined : homes[0]);
  const place = home?.length ? `under "${home.join(".")}"` : "at the top level";
  const advice = [meant && `Did you mean "${meant}"?`, home && `"${key}" belongs ${place}: check its indentation.`];
  return advice.filter(Boolean).join(" ") || `The keys here are ${keysOf(shape).join(", ")}.`;
}
