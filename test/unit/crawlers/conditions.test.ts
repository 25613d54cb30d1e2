import { expect, test } from "vitest";
import { cautionsFor } from "../../../cli/runtime/address.ts";
import { parseConfig } from "../../../shared/config/parse.ts";
import { enforcedFor } from "../../../shared/crawlers/robots-rules.ts";
import { partialRulesFor, verdictFor } from "../../../shared/crawlers/switches.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { compilePolicy } from "../../../shared/decision/decide.ts";
import { explainer } from "../../../shared/decision/explain.ts";
import { clientNetwork } from "../../../shared/http/network.ts";

const FIREFOX = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
const block = (conditions) => ({ ...conditions, action: "block" });
const allow = (conditions) => ({ ...conditions, action: "allow" });
const parsed = (...rules) => parseConfig(JSON.stringify({ crawlers: { blockPrefixes: [], rules } }), {});
const said = (...rules) => {
  const { problems, warnings } = parsed(...rules);
  return (problems ?? warnings).map((one) => `${one.message} ${one.suggestion}`).join("\n");
};
const outcome = (rule, client) =>
  explainer(parsed(rule).config)({ method: "GET", url: "https://a.example/", userAgent: FIREFOX, ...client }).outcome;

test.each([
  [{ userAgent: "MyScraper" }, { userAgent: `${"x".repeat(600)} myscraper/1` }, { userAgent: "GPTBot" }],
  [{ userAgent: "x", kind: "crawler" }, { userAgent: "GPTBot/1 x" }, {}],
  [
    { address: "203.0.113.0/24" },
    { network: { address: "::ffff:203.0.113.9" } },
    { network: { address: "203.0.114.0" } },
  ],
  [{ address: ["192.0.2.1", "2001:db8::/32"] }, { network: { address: "2001:DB8:1::1" } }, { network: {} }],
  [{ address: "0.0.0.0/0" }, { network: { address: "192.0.2.1" } }, { network: { address: "2001:db8::1" } }],
  [{ country: ["de", "T1"] }, { network: { country: "DE" } }, {}],
  [{ asn: ["AS13335", 64496] }, { network: { asn: 13335 } }, { network: { asn: 1 } }],
  [{ asn: "as7", country: "DE" }, { network: { asn: 7, country: "DE" } }, { network: { asn: 7 } }],
  [{ suspect: true }, { headers: new Headers() }, { userAgent: "curl/8", headers: new Headers() }],
  [{ suspect: false }, { userAgent: "curl/8" }, { headers: new Headers() }],
])("%j takes one client and leaves another", (conditions, taken, left) => {
  expect([outcome(block(conditions), taken), outcome(block(conditions), left)]).toEqual(["block", "allow"]);
});

test.each([
  [{ address: "203.0.113.0/33" }, "not an IP address or a range"],
  [{ address: "203.0.113.7/2" }, "covers the whole range"],
  [{ country: "Germany" }, "not a country code"],
  [{ country: "UK" }, 'Did you mean "GB"'],
  [{ country: "XX" }, "no country has"],
  [{ asn: "Cloudflare" }, "not a network's number"],
  [{ asn: 1.5 }, "not a network's number"],
  [{ userAgent: " " }, "blank"],
  [{ userAgent: "bot|spider" }, "not as a pattern"],
  [{ userAgent: "Chrome" }, "blocks people"],
  [{ suspect: true, kind: "automated" }, "can never match"],
  [{ suspect: false }, "everyone but suspects"],
  [{ name: "MyScraper" }, "{ userAgent: MyScraper, action: block }"],
  [{ userAgent: "MyScraper", path: "/docs/" }, "does not cover the paths below it"],
  [{ address: "192.0.2.0/24", path: "/docs/" }, "does not cover the paths below it"],
  [{ suspect: true, path: "/docs/" }, "does not cover the paths below it"],
])("check speaks of %j", (conditions, words) => {
  expect(said(block(conditions))).toContain(words);
});

test.each([
  [{ address: "10.0.0.0/8" }, { address: ["10.1.0.0/16", "10.2.3.4"] }],
  [{ userAgent: "scraper" }, { userAgent: "MyScraper" }],
  [{ country: ["DE", "FR"] }, { country: "DE" }],
  [{ asn: 7 }, { asn: "AS7", suspect: true }],
  [{ kind: "person" }, { suspect: true }],
])("%j hides %j, and not the reverse", (wide, narrow) => {
  expect(said(allow(wide), block(narrow))).toContain("earlier rules take all");
  expect(said(allow(narrow), block(wide))).toBe("");
});

test.each([
  [[block({ userAgent: "MyScraper" }), block({ country: "DE" }), block({ suspect: true })], false],
  [[block({ name: "GPTBot", asn: 7 })], false],
  [[allow({ address: "192.0.2.1" }), allow({ userAgent: "Monitor" }), block({ purpose: "training" })], true],
  [[{ kind: "crawler", action: "challenge" }, block({ purpose: "training" })], true],
  [[allow({ userAgent: "gptbot/1" }), block({ purpose: "training" })], false],
  [[allow({ name: "GPTBot", address: "192.0.2.1" }), block({ purpose: "training" })], false],
])("robots.txt under %j turns GPTBot away: %s", (rules, isClosed) => {
  const { crawlers } = compilePolicy(parsed(...rules).config);
  const gptBot = CRAWLERS.find(({ name }) => name === "GPTBot");
  expect(enforcedFor(crawlers, gptBot)).toEqual(isClosed ? [{ allow: false, path: "/" }] : []);
  expect(enforcedFor(crawlers, undefined)).toEqual([]);
});

test("a crawler's verdict follows its user agent, and lists the rules on networks", () => {
  const rules = [block({ userAgent: "Other", path: "/a/**" }), allow({ asn: 7 }), block({ userAgent: "gpt" })];
  const [policy, target] = [compilePolicy(parsed(...rules).config), { name: "GPTBot", purpose: "training" }];
  const verdict = verdictFor(policy, target);
  expect(verdict).toEqual({ action: "block", rule: "crawlers.rules[2]" });
  expect(partialRulesFor(policy, target, verdict)).toEqual({
    paths: [],
    networks: ["crawlers.rules[1]"],
    userAgents: [],
  });
});

test("only Cloudflare's country and ASN are believed, and serve says so", () => {
  const headers = new Headers({ "cf-connecting-ip": "250.1.2.3", "cf-connecting-ipv6": "2001:db8::1" });
  const request = { headers, cf: { country: "US", asn: 7 } };
  expect(clientNetwork(request, false)).toEqual({ address: "2001:db8::1", country: "US", asn: 7 });
  expect(clientNetwork(request, true)).toEqual({ address: "2001:db8::1" });
  expect(cautionsFor(parsed(block({ country: "US" }), block({ address: "::1" })).config, "127.0.0.1")).toEqual([
    expect.stringContaining("nothing matches crawlers.rules[0]."),
    expect.stringContaining("trustedProxies"),
  ]);
});
