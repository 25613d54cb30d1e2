import { PURPOSES, type Purpose } from "../caller.ts";

export interface KnownCrawler {
  name: string;
  operator: string;
  purpose: Purpose;
  /** What robots.txt calls it (RFC 9309, section 2.2.1). */
  robotsToken: string;
  /** The product names it sends, matched whole and in any case. Empty for a name that exists only in robots.txt. */
  userAgentTokens: readonly string[];
}

/** Both tokens are the name, unless the row says otherwise. */
type Row = [name: string, operator: string, tokens?: Partial<Pick<KnownCrawler, "robotsToken" | "userAgentTokens">>];

const ROBOTS_ONLY = { userAgentTokens: [] };

const ROWS: Record<Purpose, Row[]> = {
  training: [
    ["GPTBot", "OpenAI"],
    ["ClaudeBot", "Anthropic"],
    ["Google-Extended", "Google", ROBOTS_ONLY],
    ["Applebot-Extended", "Apple", ROBOTS_ONLY],
    ["CCBot", "Common Crawl"],
    ["Bytespider", "ByteDance"],
    ["meta-externalagent", "Meta"],
    ["Amazonbot", "Amazon"],
  ],
  search: [
    ["OAI-SearchBot", "OpenAI"],
    ["Claude-SearchBot", "Anthropic"],
    ["PerplexityBot", "Perplexity"],
    ["Googlebot", "Google"],
    ["bingbot", "Microsoft"],
    ["Applebot", "Apple"],
  ],
  assistant: [
    ["ChatGPT-User", "OpenAI"],
    ["Claude-User", "Anthropic"],
    ["Perplexity-User", "Perplexity"],
  ],
  preview: [["Twitterbot", "X"]],
  seo: [["AhrefsBot", "Ahrefs"]],
  archive: [["archive.org_bot", "Internet Archive"]],
  other: [],
};

export const CRAWLERS: readonly KnownCrawler[] = PURPOSES.flatMap((purpose) =>
  ROWS[purpose].map(([name, operator, tokens]) => ({
    name,
    operator,
    purpose,
    robotsToken: name,
    userAgentTokens: [name],
    ...tokens,
  })),
);
