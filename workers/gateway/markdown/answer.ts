// Answers a request that the rules have let through, and that prefers Markdown.
import { contentSignalOf } from "../../../shared/crawlers/robots.ts";
import { decodePage } from "../../../shared/markdown/charset.ts";
import {
  CONDITIONS,
  entityTagOf,
  estimatedTokens,
  headersForOrigin,
  isUnchanged,
  keepFromSharedCaches,
  markdownHeaders,
} from "../../../shared/markdown/headers.ts";
import { isConvertible, isHtml, isMarkdown } from "../../../shared/markdown/negotiation.ts";
import type { MarkdownOptions } from "../../../shared/markdown/options.ts";
import { readBytes } from "../../platform/bodies.ts";
import { logFault } from "../../platform/faults.ts";
import { type Exchange, publicOrigin } from "../../services/origin/exchange.ts";
import { countMarkdown } from "../../services/traffic/buffer.ts";
import type { Quota } from "../quota.ts";
import { loadConverter } from "./converter.ts";
import { readPage } from "./read.ts";

/** `fetch` has decoded gzip and br, and leaves deflate. */
const READABLE_ENCODING = /^(?:identity|gzip|br|deflate)$/;

function askingOrigin(exchange: Exchange, dropped: readonly string[]): Exchange {
  const headers = headersForOrigin(exchange.request.headers, dropped);
  // Cloudflare's cache ignores `Vary`. It would keep an origin's own Markdown for people, or hide it behind the HTML.
  return { ...exchange, request: new Request(exchange.request, { headers, cache: "no-store" }), wantsMarkdown: true };
}

function inflated(bytes: Uint8Array, maxBytes: number): Promise<Uint8Array> {
  return readBytes(new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))), maxBytes);
}

/** Undefined if the page is to pass as HTML. */
async function convert(
  exchange: Exchange,
  { selector, exclude, maxBytes }: MarkdownOptions,
  body: Uint8Array,
  headers: Headers,
): Promise<{ markdown: string; htmlBytes: number } | undefined> {
  const url = publicOrigin(exchange) + exchange.visit.pathname + exchange.visit.search;
  try {
    const bytes = headers.get("content-encoding") === "deflate" ? await inflated(body, maxBytes) : body;
    const html = decodePage(bytes, headers.get("content-type") ?? "");
    // The HTML parser builds its tables as it loads, which a site without Markdown should not pay for.
    const { pageToMarkdown } = await import("../../../shared/markdown/page.ts");
    const markdown = html && pageToMarkdown(html, { url, selector, exclude }, await loadConverter());
    return markdown ? { markdown, htmlBytes: bytes.length } : undefined;
  } catch (error) {
    logFault("could not convert a page to Markdown", error);
    return undefined;
  }
}

async function pageAsMarkdown(exchange: Exchange, options: MarkdownOptions, answer: Response): Promise<Response> {
  const { request, site, visit } = exchange;
  if (!READABLE_ENCODING.test(answer.headers.get("content-encoding") ?? "identity")) return answer;
  const headers = markdownHeaders(answer.headers, site.policy.crawlers && contentSignalOf(site.policy.crawlers));
  if (visit.method === "HEAD") return new Response(answer.body, { headers });
  if (!answer.body) return answer;

  const page = await readPage(answer.body, options.maxBytes);
  const converted = page instanceof Uint8Array && (await convert(exchange, options, page, answer.headers));
  if (!converted) return new Response(page, answer);

  const entityTag = entityTagOf(converted.markdown);
  headers.set("ETag", entityTag);
  if (isUnchanged(request.headers.get("if-none-match"), entityTag)) return new Response(null, { status: 304, headers });
  const body = new TextEncoder().encode(converted.markdown);
  headers.set("X-Markdown-Tokens", estimatedTokens(body.length));
  headers.set("X-Original-Tokens", estimatedTokens(converted.htmlBytes));
  countMarkdown(exchange, Math.max(0, converted.htmlBytes - body.length));
  return new Response(body, { headers });
}

/** `ask` gets the origin's answer to an exchange. */
export async function answerInMarkdown(
  exchange: Exchange,
  options: MarkdownOptions,
  quota: Quota | undefined,
  ask: (exchange: Exchange) => Response | Promise<Response>,
): Promise<Response> {
  let answer = await ask(askingOrigin(exchange, CONDITIONS));
  if (isConvertible(answer, options)) return pageAsMarkdown(exchange, options, answer);

  const isOriginsMarkdown = isMarkdown(answer.headers);
  // A file that is not HTML is fetched again, with the caller's Range and conditional headers. That is skipped under a
  // concurrency limit, whose slot covers one response.
  const isFile = answer.status === 200 && !isHtml(answer.headers);
  if (isFile && !quota?.slot && CONDITIONS.some((name) => exchange.request.headers.has(name))) {
    await answer.body?.cancel();
    answer = await ask(askingOrigin(exchange, []));
  }
  if (!isOriginsMarkdown) return answer;
  const response = new Response(answer.body, answer);
  keepFromSharedCaches(response.headers);
  return response;
}
