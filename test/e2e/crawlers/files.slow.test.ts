import robotsParser from "robots-parser";
import { expect, onTestFinished, test } from "vitest";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { sendJson, startServer } from "../../support/servers.ts";

const SHARED_CACHE = "public, s-maxage=300, stale-while-revalidate=86400";
const answer = (status, body, headers) => (_request, response) => response.writeHead(status, headers).end(body);
const locations = (xml) => [...xml.matchAll(/<loc>(.*?)<\/loc>/g)].map(([, url]) => url);

async function until(started) {
  const running = await started;
  onTestFinished(() => running.stop());
  return running;
}

test("robots.txt is merged with the origin's, whatever state the origin is in", async () => {
  const origin = await until(startServer(answer(500)));
  const crawlers = { rules: [{ purpose: "training", action: "block" }] };
  const gatehouse = await until(startGatehouse({ upstream: origin.url, upstreamHeaders: { "X-Key": "k" }, crawlers }));
  const may = async (agent, path) => {
    const { text, headers } = await gatehouse.send("/robots.txt", { headers: { cookie: "a=1" } });
    expect([headers["content-type"], headers["cache-control"]]).toEqual(["text/plain; charset=utf-8", SHARED_CACHE]);
    return robotsParser(`${gatehouse.url}/robots.txt`, text).isAllowed(gatehouse.url + path, agent);
  };

  expect((await gatehouse.send("/robots.txt")).status).toBe(503);
  origin.handler = answer(200, "\uFEFFUser-agent: *\nDisallow: /admin");
  expect([await may("bingbot", "/admin"), await may("bingbot", "/"), await may("GPTBot", "/")]).toEqual([
    false,
    true,
    false,
  ]);
  expect([origin.seen.at(-1).headers["x-key"], origin.seen.at(-1).headers.cookie]).toEqual(["k", undefined]);

  for (const fault of [answer(503), answer(302, "", { location: `${gatehouse.url}/robots.txt` })]) {
    origin.handler = fault;
    expect(await may("bingbot", "/admin")).toBe(false);
  }
  for (const none of [answer(404), answer(200, "<!doctype html>\n<p>Home</p>")]) {
    origin.handler = none;
    expect([await may("bingbot", "/admin"), await may("GPTBot", "/")]).toEqual([true, false]);
    expect((await gatehouse.send("/robots.txt")).text).not.toContain("Home");
  }
});

test("the files are served without the origin when routes protect it", async () => {
  const origin = await until(startServer());
  const crawlers = {
    llmSitemapPaths: ["/", "/a?x=1&y='2'", "/😀 x", "/a%20b", "/_v/mapped"],
    robotsCacheControl: "max-age=1",
    sitemapCacheControl: "max-age=2",
    llmsTxt: { title: "Shop", summary: "Things.", sections: { Docs: [{ title: "A [b]", url: "/a", note: "first" }] } },
  };
  const routes = [{ path: "/**", requiredScopes: ["read"] }];
  const { send, url } = await until(startGatehouse({ upstream: origin.url, routes, crawlers }));

  expect((await send("/robots.txt")).headers["cache-control"]).toBe("max-age=1");
  const sitemap = await send("/sitemap.xml");
  expect(sitemap.headers["cache-control"]).toBe("max-age=2");
  expect(sitemap.text).toContain('<urlset xmlns="http://www.sitemaps.org/schemas/sitemap/0.9">');
  const paths = ["/", "/a?x=1&amp;y=&apos;2&apos;", "/%F0%9F%98%80%20x", "/a%20b", "/_v/mapped"];
  expect(locations(sitemap.text)).toEqual(paths.map((path) => url + path));
  expect((await send("/llms.txt")).text).toBe(`# Shop\n\n> Things.\n\n## Docs\n\n- [A \\[b\\]](${url}/a): first\n`);
  expect(origin.seen).toEqual([]);
});

test("rules alone do not cost a site its own sitemap", async () => {
  const origin = await until(startServer(answer(200, "<urlset/>", { "content-type": "application/xml" })));
  const { send, url } = await until(startGatehouse({ upstream: origin.url, crawlers: {} }));
  expect((await send("/sitemap.xml")).text).toBe("<urlset/>");
  for (const none of [answer(404), answer(200, "<html>", { "content-type": "text/html" })]) {
    origin.handler = none;
    expect(locations((await send("/sitemap.xml")).text)).toEqual([`${url}/`]);
  }
});

test("a sitemap is split past 50,000 URLs", async () => {
  const redirectMap = Object.fromEntries(Array.from({ length: 50_000 }, (_, at) => [`/page/${at}`, "/"]));
  const remote = await until(startServer((_request, response) => sendJson(response, { redirectMap })));
  const { send, url } = await until(startGatehouse({ crawlers: { remoteConfigUrl: remote.url } }));
  const listed = async (path) => locations((await send(path)).text);

  const parts = ["/sitemap-gatehouse-1.xml", "/sitemap-gatehouse-2.xml"];
  await expect.poll(() => listed("/sitemap.xml"), { timeout: 20_000 }).toEqual(parts.map((part) => url + part));
  expect([(await listed(parts[0])).length, await listed(parts[1])]).toEqual([50_000, [`${url}/page/49999`]]);
  expect((await send("/sitemap-gatehouse-3.xml")).status).toBe(404);
});

test("crawlers get the remote sitemap, else its last good copy, else ours; others get the site's", async () => {
  const xml = "<urlset><url><loc>https://example.com/remote</loc></url></urlset>";
  const origin = await until(startServer(answer(200, "the site's own")));
  const remote = await until(startServer(answer(500)));
  const collector = await until(startServer());
  const crawlers = { remoteSitemapUrl: remote.url, remoteSitemapHeaders: { "X-Key": "k" }, logEndpoint: collector.url };
  const { send, url } = await until(startGatehouse({ upstream: origin.url, crawlers }));
  const crawl = () => send("/sitemap.xml", { userAgent: GPTBOT });
  const logged = () => collector.seen.map(({ body }) => JSON.parse(body));

  expect(locations((await crawl()).text)).toEqual([`${url}/`]);
  await expect.poll(logged, { timeout: 20_000 }).toMatchObject([{ event: "sitemap-remote-fallback" }]);

  remote.handler = answer(200, xml);
  const { text, headers } = await crawl();
  expect([text, headers["cache-control"]]).toEqual([xml, "private, stale-while-revalidate=86400"]);
  expect(remote.seen.at(-1).headers).toMatchObject({
    "x-key": "k",
    "user-agent": GPTBOT,
    "x-forwarded-host": new URL(url).host,
  });
  await expect.poll(() => logged()[1], { timeout: 20_000 }).toMatchObject({ sitemapSource: "remote" });

  for (const fault of [answer(502), answer(200, "<html></html>"), answer(200, xml.slice(0, 40))]) {
    remote.handler = fault;
    expect((await crawl()).text).toBe(xml);
  }
  const held = [];
  remote.handler = (_request, response) => held.push(response);
  expect((await crawl()).text).toBe(xml);
  // The copy came back while the backend's call was still open.
  expect(held.map(({ destroyed }) => destroyed)).toEqual([false]);
  expect((await send("/sitemap.xml")).text).toBe("the site's own");
});

test("remoteSitemapCrawlerOnly: false gives everyone the remote sitemap", async () => {
  const remote = await until(startServer(answer(503)));
  const { send } = await until(
    startGatehouse({ crawlers: { remoteSitemapUrl: remote.url, remoteSitemapCrawlerOnly: false } }),
  );
  expect((await send("/sitemap.xml")).headers["cache-control"]).toBe("no-store");
  remote.handler = answer(200, "<urlset/>");
  const { text, headers } = await send("/sitemap.xml");
  expect([text, headers["cache-control"]]).toEqual(["<urlset/>", SHARED_CACHE]);
});
