import robotsParser from "robots-parser";
import { describe, expect, test } from "vitest";
import { parseConfig } from "../../../shared/config/parse.ts";
import { parseAddressList } from "../../../shared/crawlers/list-formats.ts";
import { nextSnapshot } from "../../../shared/crawlers/list-snapshots.ts";
import { connectingAddress, weighEvidence } from "../../../shared/crawlers/proof.ts";
import { buildRobots } from "../../../shared/crawlers/robots.ts";
import { parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { BUILT_IN_LISTS, listsInForce, NEVER_FORGED, signersOf } from "../../../shared/crawlers/sources.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { compilePolicy, decide } from "../../../shared/decision/decide.ts";
import { outcomeOf } from "../../../shared/decision/verdict.ts";
import { describeVisit } from "../../../shared/decision/visit.ts";
import { holdsAddress, parseAddress } from "../../../shared/http/addresses.ts";

const DAY = 86_400_000;
const GPTBOT = { kind: "crawler", name: "GPTBot", operator: "OpenAI", purpose: "training", proof: "claimed" };
const parse = (config) => parseConfig(JSON.stringify(config), {});
const verification = (crawlers) => parse({ identities: { crawlers } }).config.identities.crawlers;

describe("lists", () => {
  test.each([
    '{"creationTime":"x","prefixes":[{"ipv4Prefix":"192.0.2.0/28"},{"ipv6Prefix":"2001:db8::/64","ipv4Prefix":""}]}',
    '\uFEFF["192.0.2.7", "2001:db8::1"]',
    "<p>From 198.51.100.1</p><pre>{&quot;prefixes&quot;: [{<b>&quot;ipv4Prefix&quot;</b>: &quot;192.0.2.7&quot;},\n" +
      '{"ip_prefix": "2001:db8::1"}]}</pre>',
    "# 198.51.100.1\r\n192.0.2.0/24,US,US-CA,Menlo Park,\r\n\r\n2001:db8::/32,IE,,,\r\n",
  ])("reads %j", (text) => {
    const { addresses, prefixes } = parseAddressList(text);
    const held = ["192.0.2.7", "2001:db8::1", "198.51.100.1"].map((one) => holdsAddress(addresses, parseAddress(one)));
    expect([prefixes, ...held]).toEqual([2, true, true, false]);
  });

  test.each([
    ...["0.0.0.0/0", "128.0.0.0/7", "::/0", "2000::/3", "::ffff:0:0/96", "::/64"].map((wide) => [wide, /too wide/]),
    ['{"prefixes":[]}', /no addresses/],
    ["<html>Just a moment</html>", /no addresses/],
    ['{"prefixes":[{"ipv4Prefix":"192.0.2.0/28"}', /not valid JSON/],
    ['{"error":"moved"}', /no "prefixes"/],
    ['["192.0.2.1",{"cidr":"192.0.2.2"}]', /entry 2/],
    ["[null]", /entry 1/],
  ])("refuses %j", (text, reason) => {
    expect(() => parseAddressList(text)).toThrow(reason);
  });

  test("a list may halve at once, and shrink further only after a week", () => {
    const listOf = (count) => Array.from({ length: count }, (_, at) => `192.0.2.${at}`).join("\n");
    const before = nextSnapshot(undefined, listOf(20), 0);
    expect(nextSnapshot(before, listOf(10), DAY).prefixes).toBe(10);
    expect(() => nextSnapshot(before, listOf(9), DAY)).toThrow("shrank from 20 prefixes to 9");
    expect(nextSnapshot(before, listOf(9), 7 * DAY).prefixes).toBe(9);
  });

  test("the built-in sources name only crawlers of the table", () => {
    const named = [...BUILT_IN_LISTS.flatMap(({ crawlers }) => crawlers), ...NEVER_FORGED];
    expect(named.filter((name) => !CRAWLERS.some((crawler) => crawler.name === name))).toEqual([]);
  });

  test("a local run has only the lists that are asked for", () => {
    const names = (options, isLocal) => listsInForce(verification(options), isLocal).map(({ name }) => name);
    const all = BUILT_IN_LISTS.map(({ name }) => name);
    expect([names({}, true), names({}, false), names({ builtInLists: false }, false)]).toEqual([[], all, []]);
    expect(names({ lists: { gptbot: false } }, false)).toEqual(all.slice(1));
    const own = { url: "https://example.com/a", crawlers: "YouBot" };
    expect(names({ lists: { own, ccbot: true, gptbot: { url: own.url } } }, true)).toEqual(["gptbot", "ccbot", "own"]);
  });

  test("with one of a crawler's lists turned off, the others are no longer complete", () => {
    const lists = listsInForce(verification({ lists: { "google-hosted": false } }), false);
    const coverage = (name) => lists.find((list) => list.name === name).coverage;
    expect([coverage("google-agents"), coverage("google-common")]).toEqual(["partial", "complete"]);
  });

  test("signers are replaced by name", () => {
    const options = verification({ signers: { gptbot: "did:web:example.com", "Google-Agent": [] } });
    expect(["GPTBot", "Google-Agent", "ChatGPT-User", "CCBot"].map((name) => signersOf(options, name))).toEqual([
      ["did:web:example.com"],
      [],
      ["https://chatgpt.com/.well-known/http-message-signatures-directory"],
      [],
    ]);
  });

  test.each([
    [{ lists: { gtpbot: false } }, /"gptbot"/],
    [{ lists: { own: { url: "https://example.com/a" } } }, /needs .*url.* and .*crawlers/],
    [{ lists: { gptbot: { crawlers: "GTPBot" } } }, /"GPTBot"/],
    [{ signers: { GTPBot: "https://example.com" } }, /"GPTBot"/],
  ])("%j is refused", (crawlers, suggestion) => {
    expect(parse({ identities: { crawlers } }).problems[0].suggestion).toMatch(suggestion);
  });
});

describe("evidence", () => {
  const list = (coverage, days = 0, text = "192.0.2.0/24") => ({
    coverage,
    good: nextSnapshot(undefined, text, -days * DAY),
  });
  const weigh = (address, lists, cf, crawler = GPTBOT) =>
    weighEvidence(crawler, { address: parseAddress(address), lists, cf, now: 0 });
  const ELSEWHERE = "203.0.113.0/24";

  test.each([
    ["a current list", [list("complete")], "address", "forged"],
    ["a stale list", [list("complete", 1.1)], "address", "claimed"],
    ["a very old list", [list("complete", 31)], "claimed", "claimed"],
    ["a list never fetched", [{ coverage: "complete" }], "claimed", "claimed"],
    ["no list", [], "claimed", "claimed"],
    ["a partial list", [list("partial")], "address", "claimed"],
    ["one list of two", [list("complete"), { coverage: "complete" }], "address", "claimed"],
    ["a shared list", [list("shared"), list("complete", 0, ELSEWHERE)], "claimed", "forged"],
  ])("%s", (_, lists, on, off) => {
    expect(["192.0.2.1", "198.51.100.1", ""].map((address) => weigh(address, lists))).toEqual([on, off, "claimed"]);
  });

  test("a name that people's own machines send is never forged", () => {
    expect(weigh("198.51.100.1", [list("complete")], {}, { ...GPTBOT, name: "Claude-User" })).toBe("claimed");
  });

  test.each([
    [{ botManagement: { verifiedBot: true } }, "cloudflare", "claimed"],
    [{ verifiedBotCategory: "AI Crawler" }, "cloudflare", "claimed"],
    [{ verifiedBotCategory: "Webhooks", botManagement: { verifiedBot: true } }, "claimed", "forged"],
    [{ verifiedBotCategory: "", botManagement: { verifiedBot: false } }, "claimed", "forged"],
  ])("Cloudflare's %j", (cf, withNoList, offTheList) => {
    expect([weigh("198.51.100.1", [], cf), weigh("198.51.100.1", [list("complete")], cf)]).toEqual([
      withNoList,
      offTheList,
    ]);
  });

  test("CF-Connecting-IPv6 is read only behind a pseudo IPv4 address", () => {
    const read = (ip) =>
      connectingAddress({ headers: new Headers({ "cf-connecting-ip": ip, "cf-connecting-ipv6": "2001:db8::1" }) });
    expect([read("240.1.2.3"), read("24.1.2.3")]).toEqual([parseAddress("2001:db8::1"), parseAddress("24.1.2.3")]);
  });
});

describe("rules", () => {
  const FRIEND = { id: "did:web:friend.example", names: ["did:web:friend.example", "did:web:alias.example"] };
  const STRANGER = { id: "did:web:other.example", names: ["did:web:other.example"] };

  function outcome(crawlers, caller, path = "/a") {
    const policy = compilePolicy(parse({ crawlers }).config);
    const request = {
      method: "GET",
      url: `https://example.com${path}`,
      headers: new Headers({ "user-agent": "curl/8" }),
    };
    return outcomeOf(decide(policy, describeVisit(policy.routes, request), caller));
  }

  test("proof tells three statuses apart, and concerns only crawlers", () => {
    const rules = [
      { proof: "forged", kind: ["crawler", "person"], action: "block" },
      { proof: "unverified", action: "paymentRequired" },
    ];
    const outcomes = ["forged", "claimed", "address", "signature", "cloudflare"].map((proof) =>
      outcome({ rules }, { ...GPTBOT, proof }),
    );
    expect(outcomes).toEqual(["block", "paymentRequired", "allow", "allow", "allow"]);
    expect(outcome({ rules }, { kind: "person" })).toBe("allow");
  });

  test("identities match a signer of any kind by any of its names", () => {
    const rules = [
      { identities: "did:web:alias.example", action: "allow" },
      { kind: ["crawler", "agent"], action: "block" },
    ];
    for (const caller of [GPTBOT, { kind: "agent" }]) {
      const outcomes = [FRIEND, STRANGER, undefined].map((identity) => outcome({ rules }, { ...caller, identity }));
      expect(outcomes).toEqual(["allow", "block", "block"]);
    }
  });

  test.each([
    [{ rules: [{ kind: "automated", action: "block" }] }, "block"],
    [{ crawlerMatcher: { patterns: "curl" } }, "rewrite"],
    [{ nonCrawlerStrategy: "block" }, "ROUTE_NOT_FOUND"],
  ])("a grant is exempt from %j, and a signature is not", (crawlers, refused) => {
    expect(outcome(crawlers, { kind: "agent", identity: STRANGER }, "/_v/a")).toBe(refused);
    expect(outcome(crawlers, { kind: "agent", grant: { scopes: [] } }, "/_v/a")).toBe("allow");
  });

  const allow = (conditions) => ({ ...conditions, action: "allow" });
  const block = (conditions) => ({ ...conditions, action: "block" });
  const [training, identities] = [{ purpose: "training" }, FRIEND.id];

  test.each([
    [[block({ proof: ["forged", "unverified"] })], [true, true, true]],
    [
      [allow({ name: "GPTBot", proof: "verified" }), block(training)],
      [true, false, true],
    ],
    [
      [allow({ proof: "unverified" }), block(training)],
      [false, false, true],
    ],
    [
      [block({ identities }), block({ identities: STRANGER.id, name: "GPTBot" })],
      [true, true, true],
    ],
    [
      [allow({ identities }), block(training)],
      [false, false, true],
    ],
    [
      [allow({ identities, name: "GPTBot" }), block(training)],
      [true, false, true],
    ],
  ])("robots.txt speaks to the real crawler, and no rule is called hidden: %j", (rules, allowed) => {
    const { config, warnings } = parse({ crawlers: { rules } });
    const text = buildRobots(compilePolicy(config).crawlers, parseRobots(""), "https://example.com/sitemap.xml");
    const robots = robotsParser("https://example.com/robots.txt", text);
    expect(["GPTBot", "CCBot", "Unlisted"].map((name) => robots.isAllowed("https://example.com/a", name))).toEqual(
      allowed,
    );
    expect(warnings).toEqual([]);
  });

  test.each([
    [[block(training), allow({ name: "GPTBot", proof: "verified" })]],
    [[allow({ proof: "verified" }), block({ proof: ["forged", "unverified"] }), block(training)]],
    [[block(training), allow({ identities, name: "GPTBot" })]],
    [[block({ identities: [identities, STRANGER.id] }), allow({ identities })]],
    [[block({ kind: "agent", proof: "forged" })]],
  ])("the last of %j can never match", (rules) => {
    const messages = parse({ crawlers: { rules } }).warnings.map(({ message }) => message);
    expect(messages).toEqual([expect.stringContaining(`rules[${rules.length - 1}] can never match`)]);
  });
});
