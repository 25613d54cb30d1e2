// Reading robots.txt (RFC 9309), in the two ways that crawlers do.
// - A lenient parser, such as Google's, forgives misspelt fields and a missing colon, and only a rule ends a group's agents.
// - A strict one takes exact fields alone. Any record ends the agents, and agents with nothing said to them fall under `*`.
import { BOM, encodeRobots } from "./robots-bytes.ts";

export interface RobotsRule {
  allow: boolean;
  path: string;
}

interface RobotsGroup {
  rules: RobotsRule[];
  /** Such as Crawl-delay. */
  records: string[];
}

/** The groups that name each token, which count as one (§2.2.1). */
type Reading = Map<string, { agent: string; groups: Set<RobotsGroup> }>;

export interface RobotsFile {
  bom: string;
  /** All that follows the byte order mark. */
  text: string;
  lenient: Reading;
  strict: Reading;
  sitemaps: string[];
  /** Whether some parser meets a rule before any agent, and would give it to a group put in front of the file. */
  opensWithRules: boolean;
  /** The last place in `text` where both parsers are between groups. */
  lastBreak: number;
}

interface Line {
  field: string;
  value: string;
}

const GROUP_RECORDS = ["crawl-delay", "request-rate", "visit-time", "content-signal", "content-usage"];

/** Google's parser looks only at how a field begins. */
const LENIENT_FIELDS = Object.entries({
  "user-agent": /^user[- ]?agent/i,
  allow: /^allow/i,
  disallow: /^(?:diss?all?ow|diasllow|disallaw)/i,
  sitemap: /^site-?map/i,
});

function trimAscii(text: string): string {
  return /[^ \t\v\f](?:.*[^ \t\v\f])?/s.exec(text)?.[0] ?? "";
}

function lenientLine(written: string): Line | undefined {
  const line = trimAscii(written.replace(/[#\0].*/s, ""));
  const [, name = "", value = ""] = /^([^:]*):(.*)/s.exec(line) ?? /^([^ \t]+)[ \t]+([^ \t]+)$/.exec(line) ?? [];
  const field = LENIENT_FIELDS.find(([, spelling]) => spelling.test(name))?.[0];
  return field ? { field, value: trimAscii(value) } : undefined;
}

function strictLine(written: string): Line | undefined {
  const [, name = "", value = ""] = /^([^:#]*):([^#]*)/.exec(written) ?? [];
  const field = name.trim().toLowerCase();
  return field ? { field, value: value.trim() } : undefined;
}

/** To a strict parser, tokens match in any case, and without a version. */
export function agentKey(token: string): string {
  return token.toLowerCase().replace(/\/.*/s, "").trim();
}

/** To a lenient one, a token ends at the first character that §2.2.1 does not allow. */
function lenientKey(token: string): string {
  return /^\*(?=$|[ \t])|^[a-z_-]*/.exec(token.toLowerCase())?.[0] ?? "";
}

const isAgent = (line?: Line): boolean => line?.field === "user-agent";
const isRule = (line?: Line): boolean => line?.field === "allow" || line?.field === "disallow";
const isForGroup = (line?: Line): boolean => isRule(line) || GROUP_RECORDS.includes(line?.field ?? "");

/** Gives a function that takes a file's lines in turn, and fills `reading`. */
function grouper(reading: Reading, isStrict: boolean): (line?: Line) => void {
  let group: RobotsGroup = { rules: [], records: [] };
  let waiting: string[] = [];
  let takesAgents = false;
  return (line) => {
    if (!line) return;
    const { field, value } = line;
    if (isAgent(line)) {
      if (!takesAgents) [group, waiting] = [{ rules: [], records: [] }, []];
      takesAgents = true;
      waiting.push(value);
    } else if (isStrict || isRule(line)) {
      takesAgents = false;
      if (isRule(line) && value) group.rules.push({ allow: field === "allow", path: value });
      if (GROUP_RECORDS.includes(field))
        group.records.push(`${field.charAt(0).toUpperCase()}${field.slice(1)}: ${value}`);
    }
    if (isStrict && !isRule(line) && field !== "crawl-delay") return;
    for (const agent of waiting.splice(0)) {
      const key = isStrict ? agentKey(agent) : lenientKey(agent);
      const named = reading.get(key) ?? { agent, groups: new Set() };
      named.groups.add(group);
      if (key) reading.set(key, named);
    }
  };
}

/** Takes any text, as `decodeRobots` gives it. */
export function parseRobots(whole: string): RobotsFile {
  const bom = whole.startsWith(BOM) ? BOM : "";
  const text = whole.slice(bom.length);
  const [lenient, strict]: [Reading, Reading] = [new Map(), new Map()];
  const [addLenient, addStrict] = [grouper(lenient, false), grouper(strict, true)];
  const sitemaps: string[] = [];
  let [hasAgent, opensWithRules] = [false, false];
  let lastBreak: number | undefined;

  for (const { 0: written, index } of text.matchAll(/[^\r\n]+/g)) {
    const lines = [lenientLine(written), strictLine(written)];
    const [leniently, strictly] = lines;
    addLenient(leniently);
    addStrict(strictly);
    if (leniently?.field === "sitemap") sitemaps.push(leniently.value);
    hasAgent ||= lines.every(isAgent);
    opensWithRules ||= !hasAgent && lines.some(isForGroup);
    // Agents that no rule follows would join a group put after them. The top of the file is always a break.
    if (lines.every(isRule)) lastBreak = undefined;
    else if (lines.some(isAgent)) lastBreak ??= lines.every(isAgent) ? index : 0;
  }
  return { bom, text, lenient, strict, sitemaps, opensWithRules, lastBreak: lastBreak ?? text.length };
}

/** What one kind of parser takes a file to say to one crawler. */
export interface RobotsView extends RobotsGroup {
  /** If false, this is what `*` or its fallback is told. A named group inherits nothing. */
  isNamed: boolean;
}

/** The group that a crawler with none of its own follows before that of `*`, as its operator documents. */
const FALLBACKS = new Map([
  ...["googlebot-image", "googlebot-video", "googlebot-news", "applebot"].map((key) => [key, "googlebot"] as const),
  ...["yandexbot", "yandeximages"].map((key) => [key, "yandex"] as const),
]);

function viewOf(reading: Reading, key: string): RobotsView {
  const groups = [...((reading.get(key) ?? reading.get(FALLBACKS.get(key) ?? "*") ?? reading.get("*"))?.groups ?? [])];
  return {
    isNamed: key === "*" || reading.has(key),
    rules: groups.flatMap(({ rules }) => rules),
    records: groups.flatMap(({ records }) => records),
  };
}

export function viewsFor(file: RobotsFile, token: string): [lenient: RobotsView, strict: RobotsView] {
  const [key, strict] = [lenientKey(token), viewOf(file.strict, agentKey(token))];
  // A lenient parser has no name for a crawler such as 360Spider, so it cannot be the one that this crawler uses.
  return [key ? viewOf(file.lenient, key) : strict, strict];
}

/** Whether either parser finds a group for this token, or for its fallback. */
export function mentions(file: RobotsFile, token: string): boolean {
  const names = [token, FALLBACKS.get(agentKey(token)) ?? token];
  return names.some((name) => file.lenient.has(lenientKey(name)) || file.strict.has(agentKey(name)));
}

/** The agents that have a group for both parsers. To name any other would take it out of `*` for one of them. */
export function undisputedAgents({ lenient, strict }: RobotsFile): string[] {
  return [...strict.values()]
    .map(({ agent }) => agent)
    .filter((agent) => !lenientKey(agent) || lenient.has(lenientKey(agent)));
}

/** What the file says to one crawler: the lenient reading, unless that would cut its name short, as it does MJ12bot's. */
export function groupFor(file: RobotsFile, token: string): RobotsView {
  const key = agentKey(token);
  return viewOf(lenientKey(token) === key ? file.lenient : file.strict, key);
}

/** §2.2.2: both sides are compared percent-encoded, but for the characters that never need to be. */
function comparable(path: string): string {
  return path
    .replace(/[^\x21-\x7e]+/g, (run) =>
      Array.from(encodeRobots(run), (byte) => `%${byte.toString(16).padStart(2, "0")}`).join(""),
    )
    .replace(/%[\da-f]{2}/gi, (octet) => {
      const char = String.fromCharCode(Number.parseInt(octet.slice(1), 16));
      return /[\w.~-]/.test(char) ? char : octet.toUpperCase();
    });
}

/** §2.2.3. The earliest place for each part leaves most room for the rest, so nothing is tried twice. */
function fits([first = "", ...rest]: readonly string[], anchored: boolean, target: string): boolean {
  if (!target.startsWith(first)) return false;
  let at = first.length;
  for (const part of rest) {
    at = target.indexOf(part, at);
    if (at === -1) return false;
    at += part.length;
  }
  return !anchored || (rest.length === 0 ? at === target.length : target.endsWith(rest.at(-1) ?? ""));
}

/** Tells whether a group forbids a path and query. The longest rule wins, and Allow wins a tie (§2.2.2). */
export function disallowMatcher(rules: readonly RobotsRule[]): (target: string) => boolean {
  const ranked = rules
    .map(({ allow, path }) => ({ allow, path: comparable(path) }))
    .sort((a, b) => b.path.length - a.path.length || Number(b.allow) - Number(a.allow))
    .map(({ allow, path }) => ({ allow, anchored: path.endsWith("$"), parts: path.replace(/\$$/, "").split("*") }));
  return (written) => {
    const target = comparable(written);
    if (/^\/robots\.txt(?:\?|$)/.test(target)) return false;
    return ranked.find(({ parts, anchored }) => fits(parts, anchored, target))?.allow === false;
  };
}
