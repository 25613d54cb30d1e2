// Our robots.txt, as another implementation reads it.
import fc from "fast-check";
import robotsParser from "robots-parser";
import { expect, test } from "vitest";
import { crawlersSchema } from "../../../shared/crawlers/options.ts";
import { compileCrawlerPolicy } from "../../../shared/crawlers/policy.ts";
import { buildRobots } from "../../../shared/crawlers/robots.ts";
import { decodeRobots, encodeRobots } from "../../../shared/crawlers/robots-bytes.ts";
import { disallowMatcher, groupFor, parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { bytesOf, latin1Of, lenientReader, strictReader, withoutAdded } from "../../support/robots.ts";

const SITE = "https://example.com";
const merge = (options, origin = "") =>
  buildRobots(compileCrawlerPolicy(crawlersSchema.parse(options)), parseRobots(origin), `${SITE}/sitemap.xml`);
const reader = (text) => {
  const robots = robotsParser(`${SITE}/robots.txt`, text);
  return (agent, path) => robots.isAllowed(SITE + path, agent);
};

test("says what the rules enforce, first match first", () => {
  const rules = [
    { name: "GPTBot", path: "/press/**", action: "allow" },
    { name: "CCBot", action: "allow" },
    { purpose: "training", action: "block" },
    { name: "PerplexityBot", path: "/premium/**", action: "paymentRequired" },
    { path: "/drafts", action: "block" },
  ];
  const may = reader(merge({ rules }));
  const allowed = ["GPTBot /press/a", "CCBot /a", "PerplexityBot /premiums", "Googlebot /a", "Googlebot /drafts2"];
  const refused = [
    "GPTBot /a",
    "ClaudeBot /press/a",
    "Google-Extended /a",
    "PerplexityBot /premium",
    "PerplexityBot /premium/a",
    "PerplexityBot /_v/a",
    "Other /drafts?x",
  ];
  expect([...allowed, ...refused].filter((line) => may(...line.split(" ")))).toEqual(allowed);
});

test("monitor mode states no rule", () => {
  expect(reader(merge({ mode: "monitor", rules: [{ purpose: "training", action: "block" }] }))("GPTBot", "/a")).toBe(
    true,
  );
});

test("monitor mode states disallowInRobots, but not blockPrefixes", () => {
  expect(reader(merge({ mode: "monitor" }))("GPTBot", "/_v/a")).toBe(true);
  expect(reader(merge({ mode: "monitor", disallowInRobots: "/_v/" }))("GPTBot", "/_v/a")).toBe(false);
});

test("an origin's Allow does not undo a rule, nor a new group what * closed", () => {
  const origin = "User-agent: *\nDisallow: /admin\n\nUser-agent: GPTBot\nAllow: /blog/\nAllow: /\n";
  const rules = [
    { name: "GPTBot", action: "block" },
    { name: "bingbot", path: "/x/**", action: "block" },
  ];
  const may = reader(merge({ rules }, origin));
  expect([may("GPTBot", "/blog/a"), may("bingbot", "/admin"), may("bingbot", "/blog/a")]).toEqual([false, false, true]);
});

test("keeps the origin's other lines, and adds Content-Signal and the extra lines", () => {
  const options = {
    contentSignal: { search: true, "ai-train": false },
    disallowInRobots: "/mine",
    extraRobotsLines: ["# Thanks", "", "# Again"],
  };
  expect(merge(options, `User-agent: *\r\nCrawl-delay: 5\r\nDisallow: /a # why\r\nSitemap: ${SITE}/news.xml`)).toBe(
    `User-agent: *\r\nCrawl-delay: 5\r\nDisallow: /a # why\r\nSitemap: ${SITE}/news.xml
# Added by Gatehouse
User-agent: *
Disallow: /mine
Content-Signal: search=yes, ai-train=no

Sitemap: ${SITE}/sitemap.xml

# Thanks

# Again
# End of Gatehouse's lines
`,
  );
});

test("whatever the origin's file forbade stays forbidden", () => {
  const PATHS = ["/", "/a", "/a/", "/a/b", "/a/b/c.pdf", "/b", "/b?x=1", "/_v/a", "/é/a"];
  const AGENTS = ["*", "GPTBot", "gptbot/1.0", "Googlebot", "CCBot", "Other"];
  const value = fc.constantFrom(...PATHS, "", "/*.pdf$", "/a*", "/*/b", "*", "/a$", "/*?");
  const line = fc.oneof(
    fc.constantFrom(...AGENTS).map((agent) => `User-agent: ${agent}`),
    value.map((path) => `Disallow: ${path}`),
    value.map((path) => `Allow: ${path}`),
    fc.constantFrom("", "# note", "Crawl-delay: 1", `Sitemap: ${SITE}/s.xml`, "Unknown: x"),
  );
  const rule = fc.record(
    {
      name: fc.constantFrom("GPTBot", "Googlebot"),
      purpose: fc.constantFrom("training", "search"),
      path: fc.constantFrom("/a/**", "/a/b", "/a/b/**", "/**/*.pdf", "/b", "/é/**"),
      action: fc.constantFrom("allow", "block", "rewrite"),
    },
    { requiredKeys: ["action"] },
  );
  let forbidden = 0;
  const property = fc.property(
    fc.array(line, { maxLength: 16, size: "max" }),
    fc.array(rule, { maxLength: 4 }),
    (lines, rules) => {
      const [before, after] = [reader(lines.join("\n")), reader(merge({ rules }, lines.join("\n")))];
      for (const agent of [...AGENTS.slice(1), "ClaudeBot", "Unheard"]) {
        for (const path of PATHS.filter((one) => !before(agent, one))) {
          forbidden++;
          expect(after(agent, path), `${agent} ${path}`).toBe(false);
        }
      }
    },
  );
  fc.assert(property, { seed: 9309, numRuns: 1000 });
  expect(forbidden).toBeGreaterThan(1000);
});

test("does not turn away a crawler that its signature would let in under a limit", () => {
  const rules = [
    { name: "GPTBot", identities: ["https://keys.example"], action: "limit", limits: { rpm: 1 } },
    { purpose: "training", action: "block" },
  ];
  const may = reader(merge({ rules }));
  expect([may("GPTBot", "/a"), may("CCBot", "/a")]).toEqual([true, false]);
});

const NO_TRAINING = { rules: [{ purpose: "training", action: "block" }] };
/** From bytes to bytes, each written as Latin-1. */
const served = (options, origin) => latin1Of(encodeRobots(merge(options, decodeRobots(bytesOf(origin)))));
const STAFF = "User-agent: *\nDisallow: /staff/\n";

test.each([
  ["a space in User Agent", "User Agent: *\nDisallow: /staff/", "/staff/a"],
  ["an HTML comment first", `<!-- cached -->\n${STAFF}`, "/staff/a"],
  ["a PHP notice first", `<br />\n<b>Notice</b>: Undefined index in <b>a.php</b><br />\n${STAFF}`, "/staff/a"],
  ["no colon", "User-agent: *\nDisallow /staff/", "/staff/a"],
  ["a Latin-1 path", "User-agent: *\nDisallow: /caf\xe9/", "/caf%E9/a"],
  ["a byte order mark and CR line ends", "\xef\xbb\xbfUser-agent: *\rDisallow: /staff/\r", "/staff/a"],
  ["rules before any agent", `Allow: /a\nDisallow: /\n${STAFF}`, "/staff/a"],
  ["a named group with no rules", `${STAFF}\nUser-agent: Googlebot\n`, undefined],
  ["a named group with an unknown record", `${STAFF}\nUser-agent: Googlebot\nNoindex: /x\n`, undefined],
  [
    "an Allow for a training crawler",
    `User-agent: GPTBot\nAllow: /\nAllow: /a$\nAllow: /index.html\n${STAFF}`,
    "/staff/a",
  ],
])("a file with %s keeps its meaning, and training is closed", (_name, origin, closedToGoogle) => {
  const paths = ["/", "/a", "/staff/a", "/caf%E9/a"];
  for (const options of [NO_TRAINING, { ...NO_TRAINING, blockPrefixes: [] }]) {
    const file = served(options, origin);
    expect(withoutAdded(file)).toBe(origin);
    for (const read of [lenientReader, strictReader]) {
      const [before, after] = [read(origin), read(file)];
      for (const path of paths) {
        for (const agent of ["Googlebot", "Other"]) expect(after(agent, path)).toBe(before(agent, path));
        expect([after("GPTBot", path), after("CCBot", path)]).toEqual([false, false]);
      }
    }
    const closed = closedToGoogle ? [closedToGoogle] : [];
    expect(paths.filter((path) => !lenientReader(file)("Googlebot", path))).toEqual(closed);
    // The traffic recorder's reading.
    expect(
      paths.filter(disallowMatcher(groupFor(parseRobots(decodeRobots(bytesOf(file))), "Googlebot").rules)),
    ).toEqual(closed);
  }
});

test.each(["007ac9", "\xc2\xa0Other"])("an agent %j, which only a strict parser finds, gains no rules of *", (name) => {
  const origin = `${STAFF}User-agent: ${name}\nDisallow: /a\n`;
  const agent = name.replace(/^\W+/, "");
  const file = served({}, origin);
  expect([strictReader(file)(agent, "/staff/a"), lenientReader(file)("Other", "/staff/a")]).toEqual([true, false]);
});

test("a rule on a path does not shut out a search engine that only a strict parser puts under *", () => {
  const rules = [{ name: "Googlebot", path: "/x/**", action: "block" }];
  const file = served({ rules }, "User-agent: *\nDisallow: /\nUser-agent: Googlebot");
  expect([lenientReader(file)("Googlebot", "/a"), strictReader(file)("Googlebot", "/a")]).toEqual([true, false]);
});

test("any mix of slips keeps its bytes and its answers, and closes training", () => {
  const PATHS = ["/", "/a", "/a/", "/a/b.pdf", "/b"];
  const fields = (names, values) =>
    fc.tuple(fc.constantFrom(...names), fc.constantFrom(...values)).map((parts) => parts.join(""));
  const line = fc.oneof(
    fields(
      ["User-agent: ", "User-agent: ", "User Agent: ", "useragent "],
      ["*", "* x", "GPTBot", "Other", "Other/1", ""],
    ),
    fields(
      ["Disallow: ", "Allow: ", "Disalow: ", "Allow ", "Disallow "],
      [...PATHS, "", "*", "/*.pdf$", "/a/index.html"],
    ),
    fc.constantFrom("", "# caf\xe9", "Crawl-delay: 1", `Sitemap: ${SITE}/s.xml`, "Unknown: x", "<br>"),
  );
  const lines = fc.array(line, { maxLength: 10, size: "max" });
  const property = fc.property(lines, fc.constantFrom("\n", "\r", "\r\n"), fc.boolean(), (all, end, hasPrefix) => {
    const origin = all.join(end);
    const file = served({ ...NO_TRAINING, blockPrefixes: hasPrefix ? ["/_v/"] : [] }, origin);
    expect(withoutAdded(file)).toBe(origin);
    for (const read of [lenientReader, strictReader]) {
      const [before, after] = [read(origin), read(file)];
      const open = (may, agent) => PATHS.filter((path) => may(agent, path));
      for (const agent of ["Other", "Unheard"]) expect(open(after, agent)).toEqual(open(before, agent));
      expect(open(after, "GPTBot")).toEqual([]);
    }
  });
  fc.assert(property, { seed: 9309, numRuns: 1000 });
});

test("bytes come back as they were, and stored text as UTF-8", () => {
  fc.assert(fc.property(fc.uint8Array(), (bytes) => void expect(encodeRobots(decodeRobots(bytes))).toEqual(bytes)));
  for (const text of ["Disallow: /café", "\ufeff\uf7e9"]) {
    const bytes = new TextEncoder().encode(text);
    expect(encodeRobots(decodeRobots(bytes))).toEqual(bytes);
  }
  expect(latin1Of(encodeRobots("/café"))).toBe("/caf\xc3\xa9");
});

test.each([
  ["/", "Allow: /$", "/about"],
  ["/", "Allow: /index.html", "/about"],
  ["/blog/**", "Allow: /blog$", "/blogroll"],
])("a rule on %s closes nothing else where the origin has %s", (path, line, other) => {
  const file = served({ rules: [{ path, action: "block" }] }, `User-agent: *\n${line}\n`);
  for (const read of [lenientReader, strictReader]) expect(read(file)("Googlebot", other)).toBe(true);
});

test.each([
  ["Googlebot-Image", "Googlebot"],
  ["Applebot", "Googlebot"],
  ["YandexBot", "Yandex"],
])("a new group for %s repeats the rules of %s, which it followed", (agent, followed) => {
  const origin = `User-agent: *\nDisallow: /\n\nUser-agent: ${followed}\nDisallow: /staff/\n`;
  const may = reader(merge({ rules: [{ purpose: "search", path: "/x/**", action: "block" }] }, origin));
  expect(["/a", "/staff/a", "/x/a"].filter((path) => may(agent, path))).toEqual(["/a"]);
  expect(may("bingbot", "/a")).toBe(false);
});

test("a search engine that a rule lets in is not left under a closed *, though the parsers disagree on a line", () => {
  const rules = [{ name: "Googlebot", action: "allow" }, { action: "block" }];
  const may = lenientReader(served({ rules }, "User-agent: *\n\xc2\xa0Disallow: /staff/\n"));
  expect([may("Googlebot", "/a"), may("Other", "/a")]).toEqual([true, false]);
});
