import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { parseConfig } from "../../../shared/config/parse.ts";
import { disallowMatcher, groupFor, parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { explainer } from "../../../shared/decision/explain.ts";
import { HOUR_MS } from "../../../shared/formats/time.ts";
import { bucketsOf, piecesOf } from "../../../shared/traffic/ranges.ts";
import { REFERRERS, referrerOf } from "../../../shared/traffic/referrals.ts";
import { remediesFor } from "../../../shared/traffic/remedies.ts";

const SITE = "https://site.example";

describe("referrals", () => {
  const operatorFor = (headers, search = "", method = "GET") =>
    referrerOf({ method, origin: SITE, search }, new Headers(headers));

  test.each([
    ["https://chatgpt.com/", "", "OpenAI"],
    ["https://www.Perplexity.ai:443/search?q=x", "", "Perplexity"],
    ["https://www.google.co.uk/", "", "Google"],
    ["android-app://com.google.android.googlequicksearchbox/", "", "Google"],
    [undefined, "?a=1&utm_source=chatgpt.com&b=2", "OpenAI"],
    ["https://blog.example/", "?utm_source=perplexity", "Perplexity"],
    ["https://mail.google.com/", "", undefined],
    ["https://notchatgpt.com/", "", undefined],
    ["https://chatgpt.com.example.net/", "", undefined],
    ["https://blog.example/https://claude.ai/", "", undefined],
    [`${SITE}/page`, "?utm_source=chatgpt.com", undefined],
    [undefined, "?not_utm_source=chatgpt.com", undefined],
    [undefined, "?utm_source=constructor", undefined],
    [undefined, "", undefined],
  ])("from %s with %j: %s", (referer, search, operator) => {
    expect(operatorFor(referer ? { referer } : {}, search)).toBe(operator);
  });

  test("only a page view counts", () => {
    const referer = "https://claude.ai/";
    expect(operatorFor({ referer, "sec-fetch-dest": "document" })).toBe("Anthropic");
    expect(operatorFor({ referer, "sec-fetch-dest": "image" })).toBeUndefined();
    expect(operatorFor({ referer }, "", "POST")).toBeUndefined();
  });

  test("every referrer is an operator of the crawler table", () => {
    expect(CRAWLERS.map(({ operator }) => operator)).toEqual(expect.arrayContaining(Object.keys(REFERRERS)));
  });
});

test.each([
  ["Disallow: /", "/a", true],
  ["Disallow: /", "/robots.txt", false],
  ["Disallow:", "/a", false],
  ["Disallow: /a\nAllow: /a/b", "/a/b/c", false],
  ["Allow: /a\nDisallow: /a/b", "/a/b/c", true],
  ["Disallow: /a\nAllow: /a", "/a", false],
  ["Disallow: /A", "/a", false],
  ["Disallow: /*.pdf$", "/x.pdf/y.pdf", true],
  ["Disallow: /*.pdf$", "/x.pdf?y", false],
  ["Disallow: /a$", "/ab", false],
  ["Disallow: /ab*b$", "/ab", false],
  ["Disallow: /*?sort=", "/list?sort=up", true],
  ["Disallow: /café", "/caf%c3%a9", true],
  ["Disallow: /baz", "/%62%61z", true],
  ["Disallow: /a/b", "/a%2Fb", false],
])("robots.txt with %j forbids %s: %s", (rules, target, forbidden) => {
  expect(disallowMatcher(groupFor(parseRobots(`User-agent: *\n${rules}`), "GPTBot").rules)(target)).toBe(forbidden);
});

test("at any time of day, a range's few pieces cover it once", () => {
  for (let now = Date.UTC(2026, 0, 31); now < Date.UTC(2026, 1, 1, 1); now += HOUR_MS / 2) {
    for (const range of ["hour", "day", "week", "month"]) {
      const buckets = bucketsOf(range, now);
      const pieces = buckets.flatMap((bucket) => piecesOf(bucket, now));
      const ends = pieces.map(({ start, span }) => start + span);
      expect(pieces.map(({ start }) => start)).toEqual([buckets[0].start, ...ends.slice(0, -1)]);
      expect(ends.at(-1)).toBeGreaterThan(now);
      expect(pieces.length).toBeLessThan(40);
    }
  }
});

describe("the lines on offer, merged into the file, do what they say", () => {
  const routes = [
    { path: "/api/**", requiredScopes: ["read"] },
    { path: "/**", public: true },
  ];
  const rules = [{ purpose: "training", action: "block" }];
  const read = (written) => {
    const parsed = parseConfig(stringify(written), {});
    expect(parsed.ok, JSON.stringify(parsed.problems)).toBe(true);
    return parsed.config;
  };
  const merged = (written, { routes, crawlers }) => ({
    ...written,
    ...(routes && { routes: [...routes, ...written.routes] }),
    ...(crawlers && {
      crawlers: { ...written.crawlers, ...crawlers, rules: [...crawlers.rules, ...(written.crawlers?.rules ?? [])] },
    }),
  });

  test.each([
    [{}, "GPTBot/1.2", "/a?b", ["block", "block"]],
    [{}, "curl/8.5.0", "/a", ["block"]],
    [{}, "Kangaroo Bot", "/a,b:%20[c]&'", ["block", "block"]],
    [{}, "GPTBot/1.2", "/.well-known/x", []],
    [{ crawlers: { rules } }, "GPTBot/1.2", "/a", ["allow", "allow"]],
    [{ crawlers: { rules } }, "GPTBot/1.2", "/*", ["allow"]],
    [{ crawlers: { rules } }, "GPTBot/1.2", "/robots.txt", []],
    [{ crawlers: {} }, "GPTBot/1.2", "/_v/a", ["allow", "allow", "block", "block"]],
    [{ crawlers: { rules, mode: "monitor" } }, "GPTBot/1.2", "/a", ["allow", "allow", "block", "block"]],
    [{ routes }, "curl/8.5.0", "/api/a", ["allow"]],
    [{ routes, crawlers: { rules } }, "GPTBot/1.2", "/api/a", ["allow"]],
    [{ routes: routes.slice(0, 1) }, "curl/8.5.0", "/a", ["allow"]],
    [{ routes }, "curl/8.5.0", "/a/../api", []],
    [{ routes }, "GPTBot/1.2", "/_gatehouse/health", []],
  ])("%j, %s, %s", (written, userAgent, path, goals) => {
    const question = { method: "GET", url: SITE + path, userAgent };
    const config = read(written);
    const remedies = remediesFor(config, question, explainer(config)(question));
    expect(remedies.map(({ goal }) => goal)).toEqual(goals);
    for (const { goal, yaml, caution } of remedies) {
      expect(explainer(read(merged(written, parse(yaml))))(question).outcome).toBe(goal);
      if (/public|enforce/.test(yaml)) expect(caution).toMatch(/everyone|ends monitor mode/);
    }
  });
});
