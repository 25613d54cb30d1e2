// Whom a crawler rule can reach, and whether earlier rules leave it anyone.
import type { Caller } from "../decision/caller.ts";
import { parsePrefix } from "../http/addresses.ts";
import type { CrawlerRuleOptions } from "./options.ts";
import { concerns } from "./policy.ts";
import { CRAWLERS } from "./table.ts";

/** Every caller that rules can tell apart without a signature. */
const CALLERS: readonly Caller[] = [
  ...CRAWLERS.flatMap((crawler) =>
    (["address", "claimed", "forged"] as const).map((proof): Caller => ({ ...crawler, kind: "crawler", proof })),
  ),
  { kind: "person" },
  { kind: "person", suspect: ["no-fetch-metadata"] },
  { kind: "automated" },
  { kind: "agent" },
];

/** Whom a rule is about, whoever has signed. */
export function callersOf(rule: CrawlerRuleOptions): Caller[] {
  const identity = rule.identities && { id: "", names: rule.identities };
  return CALLERS.filter((caller) => concerns(rule, { ...caller, identity }));
}

/** Where a rule is filed if it lacks a condition, and so takes every value of it. */
const ANY = Symbol("any");

/** Rules by what they name. A set of rules has one bit for each, so a rule is compared with all before it at once. */
class RulesBy<Key> {
  readonly #sets = new Map<Key | typeof ANY, bigint>();

  add(index: number, keys: readonly Key[] | undefined): void {
    const rule = 1n << BigInt(index);
    for (const key of keys ?? ([ANY] as const)) this.#sets.set(key, (this.#sets.get(key) ?? 0n) | rule);
  }

  keys(): Key[] {
    return [...this.#sets.keys()].filter((key): key is Key => key !== ANY);
  }

  /** The rules that take any of `keys`. */
  taking(...keys: readonly Key[]): bigint {
    return keys.reduce((rules, key) => rules | (this.#sets.get(key) ?? 0n), this.#sets.get(ANY) ?? 0n);
  }
}

/** The patterns that are certain to take every path of this one: itself, and `**` after any of its slashes. */
function widenings(pattern: string): string[] {
  return [pattern, ...[...pattern.matchAll(/\//g)].map(({ index }) => `${pattern.slice(0, index)}/**`)];
}

/** The leading bits that all addresses of a range share. */
function bitsOf(range: string): string {
  const { first = "0", last = "0" } = parsePrefix(range) ?? {};
  const [start, end] = [BigInt(`0x${first}`), BigInt(`0x${last}`)];
  const hostBits = start === end ? 0 : (end - start).toString(2).length;
  return start
    .toString(2)
    .padStart(128, "0")
    .slice(0, 128 - hostBits);
}

interface Condition {
  valuesOf(rule: CrawlerRuleOptions): readonly string[] | undefined;
  /** The values that are certain to take all that this one does. Absent: only itself. */
  widen?(value: string, earlier: RulesBy<string>): string[];
}

/** The conditions that `callersOf` does not settle. */
const CONDITIONS: readonly Condition[] = [
  { valuesOf: ({ path }) => path ?? ["/**"], widen: widenings },
  { valuesOf: ({ identities }) => identities },
  { valuesOf: ({ country }) => country },
  { valuesOf: ({ asn }) => asn?.map(String) },
  {
    valuesOf: ({ userAgent }) => userAgent?.map((part) => part.toLowerCase()),
    widen: (part, earlier) => earlier.keys().filter((one) => part.includes(one)),
  },
  {
    valuesOf: ({ address }) => address?.map(bitsOf),
    widen: (bits) => Array.from({ length: bits.length + 1 }, (_, length) => bits.slice(0, length)),
  },
];

/** The places of the rules whose every caller is taken by an earlier rule that is as wide in every other condition. */
export function shadowedRules(rules: readonly CrawlerRuleOptions[]): Set<number> {
  const conditions = CONDITIONS.map((condition) => ({ ...condition, earlier: new RulesBy<string>() }));
  const byCaller = new RulesBy<Caller>();
  const shadowed = new Set<number>();
  for (const [index, rule] of rules.entries()) {
    const ahead = conditions
      .flatMap(({ valuesOf, widen, earlier }) => {
        const takers = valuesOf(rule)?.map((value) => earlier.taking(...(widen?.(value, earlier) ?? [value])));
        return takers ?? earlier.taking();
      })
      .reduce((all, some) => all & some);
    const callers = callersOf(rule);
    if (callers.length > 0 && callers.every((caller) => ahead & byCaller.taking(caller))) shadowed.add(index);
    // Whoever has passed a challenge, or is spared it, goes on to the later rules.
    if (rule.action === "challenge") continue;
    for (const { valuesOf, earlier } of conditions) earlier.add(index, valuesOf(rule));
    byCaller.add(index, callers);
  }
  return shadowed;
}
