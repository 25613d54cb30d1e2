// From tallies to the answers that a site's owner wants.
import { OTHER_PATHS } from "../audit/summary.ts";
import { SUSPECT_REASONS, type SuspectReason } from "../crawlers/suspects.ts";
import { CRAWLERS } from "../crawlers/table.ts";
import { CALLER_KINDS, PROOFS, type Purpose } from "../decision/caller.ts";
import { isoTime } from "../formats/time.ts";
import { RANGES, type RangeName } from "./ranges.ts";
import { REFERRERS } from "./referrals.ts";
import { type Facet, isLetThrough, MONITORED, type Tally, VERDICTS, type VerdictGroup, verdictOf } from "./tallies.ts";

const MAX_LISTED = 200;
const KNOWN = new Map(CRAWLERS.map((crawler) => [crawler.name, crawler]));

export interface History {
  range: RangeName;
  /** False while older periods are still to be summarised. */
  complete: boolean;
  buckets: { start: number; tallies: Tally[] }[];
}

type Kinds = Record<(typeof CALLER_KINDS)[number], number>;
type Verdicts = Record<VerdictGroup, number>;

export interface Counted {
  name: string;
  requests: number;
  verdicts: Verdicts;
}

export interface CountedCrawler extends Counted {
  operator: string | null;
  purpose: Purpose | null;
  proofs: Record<(typeof PROOFS)[number], number>;
  ignoredRobots: number;
}

export interface Overview {
  range: RangeName;
  bucketSeconds: number;
  complete: boolean;
  requests: number;
  kinds: Kinds;
  verdicts: Verdicts;
  series: { start: string; kinds: Kinds; verdicts: Verdicts }[];
  crawlers: CountedCrawler[];
  agents: (Counted & { outside: number })[];
  paths: Counted[];
  operators: { name: string; crawled: number; referred: number | null }[];
  monitored: { name: string; wouldBe: string; requests: number }[];
  suspects: { requests: number; verdicts: Verdicts; reasons: Record<SuspectReason, number> };
  challenges: { given: number; passed: number; monitored: number; monitoredSuspects: number };
  markdown: { pages: number; bytesSaved: number };
}

function total(tallies: readonly Tally[] = []): number {
  return tallies.reduce((sum, [, , , count]) => sum + count, 0);
}

function sums<Key extends string>(
  keys: readonly Key[],
  keyOf: (tally: Tally) => string,
  tallies: readonly Tally[] = [],
): Record<Key, number> {
  const groups = Map.groupBy(tallies, keyOf);
  return Object.fromEntries(keys.map((key) => [key, total(groups.get(key))])) as Record<Key, number>;
}

function byVerdict(tallies: readonly Tally[]): Verdicts {
  return sums(VERDICTS, ([, , outcome]) => verdictOf(outcome), tallies);
}

function breakdown(tallies: readonly Tally[]): { kinds: Kinds; verdicts: Verdicts } {
  const ofKinds = tallies.filter(([facet]) => facet === "kind");
  return { kinds: sums(CALLER_KINDS, ([, kind]) => kind, ofKinds), verdicts: byVerdict(ofKinds) };
}

/** The busiest first. Whatever has no name, or no room, comes last as one row, so the rows add up. */
function ranked(named: ReadonlyMap<string, Tally[]>, limit = MAX_LISTED): Counted[] {
  const counted = (name: string, tallies: Tally[] = []): Counted => ({
    name,
    requests: total(tallies),
    verdicts: byVerdict(tallies),
  });
  const rows = [...named]
    .filter(([name]) => name !== OTHER_PATHS)
    .map(([name, tallies]) => counted(name, tallies))
    .sort((a, b) => b.requests - a.requests || (a.name < b.name ? -1 : 1));
  const rest = [OTHER_PATHS, ...rows.splice(limit).map(({ name }) => name)].flatMap((name) => named.get(name) ?? []);
  return rest.length > 0 ? [...rows, counted(OTHER_PATHS, rest)] : rows;
}

type Named = (facet: Facet) => Map<string, Tally[]>;

function crawlersOf(named: Named): CountedCrawler[] {
  const [proofs, robots] = [named("proof"), named("robots")];
  return ranked(named("crawler"), CRAWLERS.length).map((row) => ({
    ...row,
    operator: KNOWN.get(row.name)?.operator ?? null,
    purpose: KNOWN.get(row.name)?.purpose ?? null,
    proofs: sums(PROOFS, ([, , proof]) => proof, proofs.get(row.name)),
    ignoredRobots: total(robots.get(row.name)),
  }));
}

function agentsOf(named: Named): Overview["agents"] {
  const outside = named("outsideAgent");
  return ranked(named("agent")).map((row) => ({ ...row, outside: total(outside.get(row.name)) }));
}

function operatorsOf(named: Named): Overview["operators"] {
  const [referrals, impostors] = [named("referral"), named("forgedLetThrough")];
  const crawled = new Map([...referrals.keys()].map((operator) => [operator, 0]));
  for (const [name, tallies] of named("crawler")) {
    const operator = KNOWN.get(name)?.operator;
    const pages = total(tallies.filter(([, , outcome]) => isLetThrough(outcome))) - total(impostors.get(name));
    if (operator) crawled.set(operator, (crawled.get(operator) ?? 0) + Math.max(0, pages));
  }
  return [...crawled]
    .map(([name, pages]) => ({ name, crawled: pages, referred: name in REFERRERS ? total(referrals.get(name)) : null }))
    .filter((row) => row.crawled > 0 || row.referred)
    .sort((a, b) => b.crawled - a.crawled || (b.referred ?? 0) - (a.referred ?? 0) || (a.name < b.name ? -1 : 1));
}

/** Crawlers by name, and other callers by kind. */
function monitoredOf(named: Named): Overview["monitored"] {
  return [...named("crawler"), ...[...named("kind")].filter(([kind]) => kind !== "crawler")]
    .flatMap(([name, tallies]) =>
      [...Map.groupBy(tallies, ([, , outcome]) => outcome)]
        .filter(([outcome]) => outcome.startsWith(MONITORED))
        .map(([outcome, same]) => ({ name, wouldBe: outcome.slice(MONITORED.length), requests: total(same) })),
    )
    .sort((a, b) => b.requests - a.requests);
}

function challengesOf(named: Named): Overview["challenges"] {
  const wouldBe = `${MONITORED}challenge` as const;
  const outcomes = sums(["challenge", wouldBe], ([, , outcome]) => outcome, [...named("kind").values()].flat());
  return {
    given: outcomes.challenge,
    passed: total(named("challenge").get("passed")),
    monitored: outcomes[wouldBe],
    monitoredSuspects: total(named("suspect").get(wouldBe)),
  };
}

export function overviewOf({ range, complete, buckets }: History): Overview {
  const facets = Map.groupBy(
    buckets.flatMap(({ tallies }) => tallies),
    ([facet]) => facet,
  );
  const named: Named = (facet) => Map.groupBy(facets.get(facet) ?? [], ([, name]) => name || OTHER_PATHS);
  return {
    range,
    bucketSeconds: RANGES[range].span / 1000,
    complete,
    requests: total(facets.get("kind")),
    ...breakdown(facets.get("kind") ?? []),
    series: buckets.map(({ start, tallies }) => ({ start: isoTime(start), ...breakdown(tallies) })),
    crawlers: crawlersOf(named),
    agents: agentsOf(named),
    paths: ranked(named("path")),
    operators: operatorsOf(named),
    monitored: monitoredOf(named),
    challenges: challengesOf(named),
    markdown: { pages: total(facets.get("markdown")), bytesSaved: total(facets.get("markdownSaved")) },
    suspects: {
      requests: total(facets.get("suspect")),
      verdicts: sums(VERDICTS, ([, outcome]) => verdictOf(outcome), facets.get("suspect")),
      reasons: sums(SUSPECT_REASONS, ([, reason]) => reason, facets.get("suspectReason")),
    },
  };
}
