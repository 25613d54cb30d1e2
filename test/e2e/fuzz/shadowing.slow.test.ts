// The searches for routes and crawler rules that can never match: against plain quadratic ones, and against the clock.
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { parseConfig } from "../../../shared/config/parse.ts";
import { configSchema } from "../../../shared/config/schema.ts";
import { findShadowed } from "../../../shared/config/shadowed.ts";
import { callersOf, shadowedRules } from "../../../shared/crawlers/unreachable-rules.ts";
import { candidatesFor } from "../../../shared/routes/candidates.ts";
import { readPath } from "../../../shared/routes/spellings.ts";
import { compileRoutes, matchAmong } from "../../../shared/routes/table.ts";
import { isSuperlinear, SEED } from "../../support/fuzz.ts";

const some = (items, maxLength) => fc.array(fc.constantFrom(...items), { minLength: 1, maxLength });
const patternOf = (segments) => some(segments, 3).map((chosen) => `/${chosen.join("/")}`);
const tablesOf = (row, numRuns, rows = 20) =>
  fc.sample(fc.array(row, { minLength: rows, maxLength: rows }), { seed: SEED, numRuns });
const each = (count, item) => Array.from({ length: count }, (_, at) => item(at));

/** Tables in which nothing is found, or everything, would prove little. */
function expectBothKinds(found, rows) {
  expect(found / rows).toBeGreaterThan(0.1);
  expect(found / rows).toBeLessThan(0.9);
}

describe("routes", () => {
  const routesOf = (routes) => configSchema.parse({ routes }).routes;

  function samplesOf(pattern, depth) {
    const runs = Array.from({ length: depth }, (_, extra) => `~${"/~".repeat(extra)}`);
    const anything = [...runs.flatMap((run) => [run, `${run}/`, `/${run}`, `/${run}/`]), "", "/"];
    const choices = pattern
      .split(/(\*\*\/?|\*)/)
      .map((part) => (part.startsWith("**") ? anything : [part.replace("*", "~")]));
    return choices.reduce((starts, ends) => ends.flatMap((end) => starts.map((start) => start + end)));
  }

  /** Puts each sample to every route up to its own, with no index. */
  function plainSearch(routes) {
    const table = compileRoutes(routes);
    const depth = Math.max(...routes.map(({ path }) => path.split("/").length));
    return table.flatMap((route, index) => {
      const by = new Set();
      for (const [count, sample] of samplesOf(route.path, depth).entries()) {
        const path = readPath(new URL(`http://host${sample}`).pathname);
        if (count === 2000) return [];
        if (path.flaw || !route.pattern.fitsExactly(path.exact)) continue;
        for (const method of route.methods ?? ["UNLISTED"]) {
          const match = matchAmong(table.slice(0, index + 1), method, path);
          if (match.rule === route.rule || match.routes?.includes(route)) return [];
          by.add(
            (match.access === "none" ? table.find((one) => path.readings.some(one.pattern.fitsReading)) : match).rule,
          );
        }
      }
      return by.size > 0 ? { index, by: [...by] } : [];
    });
  }

  const anyPattern = patternOf(["a", "a", "b", "A", "é", "a;x", "a%2fb", "", "*", "*", "a*", "**", "a**"]);
  const beginningAlike = fc
    .tuple(
      fc.constantFrom("/**/", "/*."),
      some(["a", "b", "c", "D", "é", "/e", "f;x"], 4),
      fc.constantFrom("", "/", "/**", "*"),
    )
    .map(([start, middle, end]) => start + middle.join("") + end);

  test.each([
    { routes: "any routes", path: anyPattern, count: 150, rows: 20 },
    { routes: "routes that begin alike", path: beginningAlike, count: 5, rows: 100 },
  ])("the findings among $routes are those of a plain search", ({ path, count, rows }) => {
    const route = fc.record(
      { path, public: fc.boolean(), methods: some(["GET", "HEAD", "POST"], 2) },
      { requiredKeys: ["path"] },
    );
    const tables = tablesOf(route, count, rows).map(routesOf);
    const found = tables.map((table) => findShadowed(table).shadowed);
    expect(found).toEqual(tables.map(plainSearch));
    expectBothKinds(found.flat().length, tables.flat().length);
  });

  test.each(
    Object.entries({
      "each with a beginning of its own": (at) => `/api/p${at}/**`,
      "that differ after a *": (at) => `/api/*/p${at}`,
      "half of which begin with a *": (at) => (at % 2 ? `/*/p${at}` : `/p${at}`),
      "with several readings": (at) => `/café/p${at}`,
      "that differ after a **": (at) => `/**/p${at}`,
      "that differ in their extension": (at) => `/*.ext${at}`,
      "that differ between two **": (at) => `/api/**/p${at}/**`,
      "that differ before a *": (at) => `/p${at}-*/x`,
      "all the same": () => "/a/*",
      "all under the first": (at) => (at ? `/p${at}/*` : "/**"),
    }),
  )("10,000 %s take linear time", async (_name, pathAt) => {
    const tableOf = (count) => routesOf(each(count, (at) => ({ path: pathAt(at), requiredScopes: "s" })));
    const search = (routes) => expect(findShadowed(routes).gaveUpAt).toBeUndefined();
    expect(await isSuperlinear(search, tableOf, 10_000)).toBe(false);
  });

  test("a path that holds the mark of each of 10,000 routes gets them all, in order and in linear time", async () => {
    const inputOf = (count) => {
      const words = each(count / 5, (at) => `/${at.toString(36).padStart(3, "0")}`);
      const routes = each(count, (at) => ({ path: `/**${words[at % words.length]}`, requiredScopes: "s" }));
      return { table: compileRoutes(routesOf(routes)), path: readPath(words.join("")) };
    };
    const merge = ({ table, path }) =>
      expect([...candidatesFor(table, path)].map(({ rule }) => rule).join()).toBe(table.map(({ rule }) => rule).join());
    expect(await isSuperlinear(merge, inputOf, 10_000)).toBe(false);
  });

  test("a search that runs out of time says so once, ahead of what it found", ({ onTestFinished }) => {
    // Each POST route is compared with every GET route.
    const routes = each(4000, (at) => ({ path: "/a", methods: at < 2000 ? "GET" : "POST", requiredScopes: "s" }));
    // A secret makes it search twice.
    const source = JSON.stringify({ routes, upstreamHeaders: { "X-Key": "${KEY}" } }, null, 1);
    let now = 0;
    const clock = vi.spyOn(Date, "now").mockImplementation(() => (now += 0.1));
    onTestFinished(() => clock.mockRestore());
    const [first, ...others] = parseConfig(source, { KEY: "secret" }).warnings;
    expect(first.message).toBe("the search for routes that can never match gave up after 10 s");
    expect(first.suggestion).toMatch(/^Check the order of routes\[20\d\d\] and those after it/);
    expect(others.map(({ message }) => message)).toEqual(
      each(49, (at) => `routes[${at + 1}] can never match: its requests are taken by routes[0]`),
    );
  });
});

describe("crawler rules", () => {
  const rulesOf = (rules) =>
    configSchema.parse({ crawlers: { rules: rules.map((rule) => ({ ...rule, action: "block" })) } }).crawlers.rules;

  const takes = (wide, narrow) => wide === narrow || (wide.endsWith("/**") && narrow.startsWith(wide.slice(0, -2)));
  const takesPaths = ({ path }, later) =>
    !path || (later.path ?? ["/**"]).every((narrow) => path.some((wide) => takes(wide, narrow)));
  const takesSigners = ({ identities }, later) =>
    !identities || later.identities?.every((name) => identities.includes(name));

  /** Compares each rule with each before it. */
  function plainSearch(rules) {
    const callers = rules.map((rule) => new Set(callersOf(rule)));
    return rules.flatMap((rule, index) => {
      const ahead = callers
        .slice(0, index)
        .filter((_, at) => takesPaths(rules[at], rule) && takesSigners(rules[at], rule));
      const own = [...callers[index]];
      return own.length > 0 && own.every((caller) => ahead.some((taken) => taken.has(caller))) ? index : [];
    });
  }

  test("the findings are those of a plain search", () => {
    const conditions = {
      path: fc.array(patternOf(["a", "b", "", "*", "**", "**", "a**"]), { minLength: 1, maxLength: 2 }),
      identities: some(["did:web:a.example", "did:web:b.example", "did:web:c.example"], 3),
      purpose: some(["training", "search"], 2),
      name: some(["GPTBot", "ClaudeBot", "Googlebot"], 2),
      proof: some(["unverified", "forged"], 2),
      kind: some(["crawler", "crawler", "agent"], 2),
    };
    const sometimes = Object.entries(conditions).map(([key, value]) => [key, fc.oneof(value, fc.constant(undefined))]);
    const tables = tablesOf(fc.record(Object.fromEntries(sometimes)), 150).map(rulesOf);
    const found = tables.map((rules) => [...shadowedRules(rules)]);
    expect(found).toEqual(tables.map(plainSearch));
    expectBothKinds(found.flat().length, tables.flat().length);
  });

  test.each(
    Object.entries({
      "with paths of their own": (at) => ({ name: "GPTBot", path: each(15, (one) => `/p${at}/${one}/**`) }),
      "that share all paths but one": (at) => ({ path: [...each(5, (one) => `/${one}/**`), `/p${at}`] }),
      "that share all signers but one": (at) => ({
        identities: [...each(15, String), `p${at}`].map((name) => `did:web:${name}.example`),
      }),
    }),
  )("2,000 %s take linear time", async (_name, ruleAt) => {
    expect(await isSuperlinear(shadowedRules, (count) => rulesOf(each(count, ruleAt)), 2000)).toBe(false);
  });
});
