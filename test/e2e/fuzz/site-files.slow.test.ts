// What the gateway fetches for its crawler rules.

import { configSchema } from "../../../shared/config/schema.ts";
import { parseAddressList } from "../../../shared/crawlers/list-formats.ts";
import { compileCrawlerPolicy } from "../../../shared/crawlers/policy.ts";
import { parseRemoteConfig } from "../../../shared/crawlers/remote-config.ts";
import { buildRobots } from "../../../shared/crawlers/robots.ts";
import { disallowMatcher, groupFor, parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { buildSitemap, isSitemap } from "../../../shared/crawlers/sitemap.ts";
import { holdsAddress, parseAddress } from "../../../shared/http/addresses.ts";
import { fill, fuzz } from "../../support/fuzz.ts";

const ROBOTS = `User-agent: GPTBot/1.0 # ours
Crawl-delay: 1
User-agent: *
Allow: /a/*.html$
Disallow: /a/caf%c3%a9*b*c
Sitemap: https://site.example/sitemap.xml
`;
const rules = [
  { path: "/a/b/**", action: "allow" },
  { purpose: "training", path: "/a/**", action: "block" },
];
const policy = compileCrawlerPolicy(configSchema.parse({ crawlers: { rules } }).crawlers);
const agents = (size) => fill(size, (index) => `User-agent: a${index}\n`);

fuzz("robots.txt, read and matched", {
  read: (text) => disallowMatcher(groupFor(parseRobots(text), "GPTBot").rules)("/a/café/b/c"),
  valid: [ROBOTS],
});

fuzz("robots.txt, merged", {
  read: (text) => buildRobots(policy, parseRobots(text), "https://site.example/sitemap.xml"),
  valid: [ROBOTS],
  size: 8192,
  shapes: { "agents that are told the same": (size) => `${agents(64 * size)}Disallow: /` },
});

const forbids = disallowMatcher([{ allow: false, path: "/*a*a*a*a*b$" }]);

fuzz("a path, against robots.txt", { read: forbids, valid: ["/aaaa/%7e/é?b"] });

fuzz("a remote sitemap", {
  read: isSitemap,
  valid: ['<?xml version="1.0"?><s:urlset xmlns:s="a"><s:url/></s:urlset>', "<sitemapindex />"],
});

fuzz("a remote configuration, and the sitemap made of it", {
  read: (text) => buildSitemap("https://site.example", Object.keys(parseRemoteConfig(text).redirectMap)),
  valid: ['{"logEndpoint":"https://logs.example/a","redirectMap":{"/a b%/é&":"/c","/d":"https://e.example/"}}'],
  refusal: /^its? /,
  shapes: { paths: (size) => `{"redirectMap":{${fill(size, (index) => `"/${index}":"/",`)}"/":"/"}}` },
});

const list = {
  read: (text) => holdsAddress(parseAddressList(text).addresses, parseAddress("192.0.2.1")),
  refusal: /^it |is not an address|too wide/,
};

fuzz("an address list in JSON", {
  ...list,
  valid: ['{"prefixes":[{"ipv4Prefix":"192.0.2.0/24"},{"ipv6Prefix":"2001:db8::/32"}]}', '["192.0.2.1"]'],
});

fuzz("an address list in lines or in a page", {
  ...list,
  valid: ["# a\n192.0.2.0/24,US\r\n2001:db8::1", '<pre><b>&quot;ipv4Prefix&quot;</b> : "192.0.2.0/24"</pre>'],
  shapes: { addresses: (size) => fill(size, (index) => `10.${index % 250}.${index >> 8}.0/24\n`) },
});
