import type { Caller } from "../../../shared/caller.ts";
import { buildLlmsTxt } from "../../../shared/crawlers/llms.ts";
import { type CrawlerPolicy, meetsMatcher, type RemoteConfig, redirectMapOf } from "../../../shared/crawlers/policy.ts";
import { buildRobots, disallowedToAll } from "../../../shared/crawlers/robots.ts";
import { parseRobots } from "../../../shared/crawlers/robots-file.ts";
import { buildSitemap } from "../../../shared/crawlers/sitemap.ts";
import { makePrivate } from "../../../shared/proxy-headers.ts";
import type { SiteFile } from "../../../shared/verdict.ts";
import { type Exchange, publicOrigin } from "../exchange.ts";
import { forward } from "../proxy/forward.ts";
import { refusalResponse } from "../refuse.ts";
import { OWN_FETCH, originRobots, remoteSitemap } from "./site-sources.ts";

interface Served {
  response: Response;
  sitemapSource?: "remote" | "generated" | "origin";
  event?: "sitemap-remote-fallback";
}

function file(text: string, type: string, cacheControl: string): Response {
  return new Response(text, { headers: { "Content-Type": `${type}; charset=utf-8`, "Cache-Control": cacheControl } });
}

async function robots(exchange: Exchange, crawlers: CrawlerPolicy): Promise<Response> {
  const theirs = await originRobots(exchange);
  // Ours alone would open what the origin's closes. A 5xx closes everything (RFC 9309 §2.3.1.4).
  if (theirs === undefined) {
    return refusalResponse({ code: "SERVICE_UNAVAILABLE", message: "The origin's robots.txt cannot be read now." });
  }
  const text = buildRobots(crawlers, parseRobots(theirs), `${publicOrigin(exchange)}/sitemap.xml`);
  return file(text, "text/plain", crawlers.options.robotsCacheControl);
}

function generatedSitemap(exchange: Exchange, { options }: CrawlerPolicy, remote?: RemoteConfig): Served {
  const forbidden = disallowedToAll(options).map((prefix) => prefix.replace(/\*$/, ""));
  const paths = Object.keys(redirectMapOf(options, remote)).filter(
    (path) => !forbidden.some((prefix) => path.startsWith(prefix)),
  );
  const part = /\d+/.exec(exchange.visit.pathname)?.[0];
  const xml = buildSitemap(publicOrigin(exchange), paths, part === undefined ? undefined : Number(part));
  if (!xml) return { response: refusalResponse({ code: "ROUTE_NOT_FOUND", message: "The sitemap has no such part." }) };
  return { response: file(xml, "application/xml", options.sitemapCacheControl), sitemapSource: "generated" };
}

async function sitemap(
  exchange: Exchange,
  caller: Caller,
  crawlers: CrawlerPolicy,
  remote?: RemoteConfig,
): Promise<Served> {
  const { visit } = exchange;
  const { options } = crawlers;
  const { remoteSitemapUrl, remoteSitemapCrawlerOnly } = options;
  if (!remoteSitemapUrl || visit.pathname !== "/sitemap.xml") return generatedSitemap(exchange, crawlers, remote);

  let served: Served;
  if (!remoteSitemapCrawlerOnly || meetsMatcher(crawlers, caller, visit.userAgent)) {
    const xml = await remoteSitemap(exchange, remoteSitemapUrl, options);
    served = xml
      ? { response: file(xml, "application/xml", options.sitemapCacheControl), sitemapSource: "remote" }
      : { ...generatedSitemap(exchange, crawlers, remote), event: "sitemap-remote-fallback" };
  } else if (visit.route.access === "public") {
    const answer = await forward(exchange, caller);
    served = { response: new Response(answer.body, answer), sitemapSource: "origin" };
  } else {
    served = generatedSitemap(exchange, crawlers, remote);
  }
  // One address with two answers must stay out of shared caches.
  if (remoteSitemapCrawlerOnly) makePrivate(served.response.headers);
  return served;
}

export async function serveSiteFile(
  exchange: Exchange,
  caller: Caller,
  which: SiteFile,
  crawlers: CrawlerPolicy,
  remote: RemoteConfig | undefined,
): Promise<Served> {
  if (exchange.request.headers.has(OWN_FETCH)) {
    return {
      response: refusalResponse({ code: "UPSTREAM_ERROR", message: "The gateway's own fetch came back to it." }),
    };
  }
  const { llmsTxt, robotsCacheControl } = crawlers.options;
  if (which === "llms" && llmsTxt) {
    return { response: file(buildLlmsTxt(llmsTxt, publicOrigin(exchange)), "text/plain", robotsCacheControl) };
  }
  return which === "robots"
    ? { response: await robots(exchange, crawlers) }
    : sitemap(exchange, caller, crawlers, remote);
}
