// The `crawlers:` section. The middleware's options keep their own names and defaults.
import * as z from "zod";
import { challengeSchema } from "../challenge/options.ts";
import {
  headers,
  httpUrl,
  identityName,
  limits,
  listOf,
  literal,
  method,
  path,
  routePattern,
  text,
} from "../config/fields.ts";
import { CALLER_KINDS, PROOF_STATUSES, PURPOSES } from "../decision/caller.ts";
import { addressRange, asNumber, countryCode } from "./network-fields.ts";
import { isTarget } from "./targets.ts";

export const DEFAULT_PREFIX = "/_v/";
const SHARED_CACHE = "public, s-maxage=300, stale-while-revalidate=86400";

const headerValue = literal.refine((value) => /^[\x20-\x7e]+$/.test(value), "must be printable ASCII on one line");
const line = literal.refine((value) => !/[\r\n]/.test(value), "must be one line");
const sitePath = line.refine((value) => value.startsWith("/"), 'must start with "/"');
const robotsPath = line.refine((value) => /^[/*]/.test(value), 'must start with "/" or "*"');

const target = line.refine(isTarget, 'must be a path that starts with "/", or a full http:// or https:// address');

const redirectStatus = z.int().refine((status) => [301, 302, 303, 307, 308].includes(status), {
  error: "must be 301, 302, 303, 307 or 308",
});

const terms = z.strictObject({
  message: literal.optional(),
  /** Such as "USD 0.01". */
  price: headerValue.optional(),
  contact: literal.optional(),
  url: httpUrl.optional(),
});

/** `max` is the most values that one condition may list. */
export function ruleSchemaUpTo(max: number) {
  const anyOf = <Item extends z.ZodType>(item: Item) => listOf(item, { max }).optional();
  return z.strictObject({
    name: anyOf(literal).describe("A known crawler, such as GPTBot. Each condition takes one value or a list."),
    operator: anyOf(literal).describe("A crawler's company, such as OpenAI."),
    purpose: anyOf(z.enum(PURPOSES)).describe("What a crawler is for."),
    proof: anyOf(z.enum(PROOF_STATUSES)).describe("How far a crawler's name is proved."),
    identities: anyOf(identityName).describe("Whose signature the request has."),
    userAgent: anyOf(literal.refine((value) => value.trim() !== "", "cannot be blank")).describe(
      "Any part of the user agent, in any case.",
    ),
    address: anyOf(addressRange).describe("An IP address or range."),
    country: anyOf(countryCode).describe("A country's code, such as DE."),
    asn: anyOf(asNumber).describe("A network's number, such as AS64496."),
    suspect: z.boolean().optional().describe("Whether the request claims a browser that its headers contradict."),
    kind: anyOf(z.enum(CALLER_KINDS)).describe(
      "Absent: only crawlers, or every caller if the rule has identities, userAgent, address, country, asn or suspect.",
    ),
    path: anyOf(routePattern).describe("A pattern, such as /premium/**. Absent: every path."),
    action: z
      .enum(["allow", "block", "rewrite", "redirect", "paymentRequired", "limit", "challenge"])
      .describe("What a request that meets every condition gets."),
    limits: limits.optional().describe("For `limit`."),
    to: target.optional().describe("For `rewrite` and `redirect`: the target."),
    status: redirectStatus.optional().describe("For `redirect`."),
    terms: terms.optional().describe("For `paymentRequired`: what the caller is told."),
  });
}

export const ruleSchema = ruleSchemaUpTo(Infinity);

export const crawlersSchema = z.strictObject({
  mode: z.enum(["enforce", "monitor"]).default("enforce"),
  rules: listOf(ruleSchema, { mayBeEmpty: true, max: 2000 }).default([]),
  terms: terms.optional(),
  challenge: challengeSchema.optional(),

  blockPrefixes: listOf(path, { mayBeEmpty: true }).default([DEFAULT_PREFIX]),
  redirectTo: target.default("/"),
  originalPathParam: z.union([z.literal(false), literal]).default("p"),
  respondWith: z.enum(["rewrite", "redirect"]).default("rewrite"),
  redirectStatus: redirectStatus.default(307),
  nonCrawlerStrategy: z.enum(["next", "block"]).default("next"),
  /** Who `blockPrefixes` takes for a crawler. Absent: the AI and search crawlers of the table. */
  crawlerMatcher: z
    .strictObject({
      names: listOf(literal).optional(),
      purposes: listOf(z.enum(PURPOSES)).optional(),
      // With or without the slashes of a JavaScript literal.
      patterns: listOf(literal.transform((pattern) => pattern.replace(/^\/(.+)\/[a-z]*$/, "$1"))).optional(),
    })
    .optional(),

  llmSitemapPaths: listOf(sitePath, { mayBeEmpty: true }).default(["/"]),
  llmRedirectMap: z.record(z.string().startsWith("/", 'must start with "/"'), target).optional(),
  disallowInRobots: listOf(robotsPath, { mayBeEmpty: true }).optional(),
  extraRobotsLines: listOf(z.literal("").or(line), { mayBeEmpty: true }).default([]),
  sitemapCacheControl: headerValue.default(SHARED_CACHE),
  robotsCacheControl: headerValue.default(SHARED_CACHE),
  contentSignal: z
    .strictObject({ search: z.boolean(), "ai-input": z.boolean(), "ai-train": z.boolean() })
    .partial()
    .optional(),
  llmsTxt: z
    .strictObject({
      title: line,
      summary: literal.optional(),
      sections: z
        .record(z.string(), listOf(z.strictObject({ title: line, url: target, note: line.optional() })))
        .default({}),
    })
    .optional(),

  logEndpoint: httpUrl.optional(),
  logMethod: method.default("POST"),
  /** Fixed fields, added to every payload. */
  logPayload: z.record(z.string(), z.json()).default({}),
  /** Field name to the request header that fills it. */
  logPayloadFrom: z
    .record(
      z.string(),
      text.refine((name) => /^[\w-]+$/.test(name), "must be a header's name"),
    )
    .default({}),
  logAllPaths: z.boolean().default(true),
  devMode: z.boolean().default(false),

  remoteSitemapUrl: httpUrl.optional(),
  remoteSitemapHeaders: headers.default({}),
  remoteSitemapCrawlerOnly: z.boolean().default(true),
  remoteConfigUrl: httpUrl.optional(),
  remoteConfigHeaders: headers.default({}),
  remoteConfigTtlMs: z.int().min(0).default(60_000),
});

export type CrawlerOptions = z.output<typeof crawlersSchema>;
export type CrawlerRuleOptions = z.output<typeof ruleSchema>;
export type Terms = z.output<typeof terms>;
