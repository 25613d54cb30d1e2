import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { withLiveRules } from "../../../shared/crawlers/live-rules.ts";
import { positionOf, verdictFor } from "../../../shared/crawlers/switches.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { PURPOSES, type Purpose } from "../../../shared/decision/caller.ts";
import type { Policy } from "../../../shared/decision/decide.ts";
import type { Overview } from "../../../shared/traffic/overview.ts";
import type { Context } from "../../authority/api/context.ts";
import { text } from "../../authority/api/fields.ts";
import { Notice } from "../../authority/pages/components.tsx";
import { overviewQuery, readOverview } from "../../authority/traffic/overview.ts";
import { siteOf } from "../../platform/site.ts";
import { listLiveRules } from "../../services/crawlers/rule-store.ts";
import { consoleUrl } from "../address.ts";
import { consolePage } from "../frame.tsx";
import { RangeTabs, SelectField, TextField } from "../traffic/fields.tsx";
import { ChallengeSwitch } from "./challenge-switch.tsx";
import { LiveRules } from "./live-rules.tsx";
import { CRAWLER_STYLES, SWITCH_STYLES } from "./styles.ts";
import { FORM_ID, SwitchForm } from "./switch.tsx";
import { type CrawlerRow, CrawlerTable } from "./table.tsx";

const PURPOSES_IN_WORDS: Record<Purpose, string> = {
  training: "Collect pages to train models",
  search: "Index pages for search results",
  assistant: "Fetch a page when a person asks",
  preview: "Make previews of shared links",
  seo: "Study links and rankings",
  archive: "Keep copies of pages",
  other: "Have some other purpose",
};

const crawlersQuery = overviewQuery.extend({
  q: text(128).optional(),
  purpose: z.enum(PURPOSES).optional(),
  show: z.enum(["seen", "blocked", "allowed"]).optional(),
});

type Query = z.output<typeof crawlersQuery>;

/** Every known crawler, the busiest first. */
function crawlerRows(context: Context, { crawlers }: Overview): CrawlerRow[] {
  const counted = new Map(crawlers.map((row) => [row.name, row]));
  return CRAWLERS.map((target) => ({
    target,
    href: consoleUrl(context, "/requests", { caller: target.name }),
    detail: `${target.operator}, ${target.purpose}${target.userAgentTokens.length > 0 ? "" : ". A name in robots.txt only"}`,
    requests: counted.get(target.name)?.requests ?? 0,
    refused: counted.get(target.name)?.verdicts.refused ?? 0,
  })).sort((a, b) => b.requests - a.requests);
}

function purposeRows(context: Context, { range }: Query, crawlers: readonly CrawlerRow[]): CrawlerRow[] {
  return PURPOSES.map((purpose) => {
    const members = crawlers.filter(({ target }) => target.purpose === purpose);
    return {
      target: { purpose },
      href: `${consoleUrl(context, "/crawlers", { range, purpose })}#known`,
      detail: PURPOSES_IN_WORDS[purpose],
      requests: members.reduce((sum, { requests }) => sum + requests, 0),
      refused: members.reduce((sum, { refused }) => sum + refused, 0),
    };
  });
}

function matches({ target, requests }: CrawlerRow, { q = "", purpose, show }: Query, policy: Policy): boolean {
  if (purpose && purpose !== target.purpose) return false;
  if (!`${target.name} ${target.operator}`.toLowerCase().includes(q.trim().toLowerCase())) return false;
  if (show === "seen") return requests > 0;
  return !show || positionOf(verdictFor(policy, target)) === (show === "blocked" ? "block" : "allow");
}

function Filters({ context, query }: { context: Context; query: Query }): JSX.Element {
  const purposes = Object.fromEntries(PURPOSES.map((purpose) => [purpose, purpose]));
  const shown = { "": "All", seen: "With traffic", blocked: "Blocked", allowed: "Allowed" };
  return (
    <form class="filters" action={`${consoleUrl(context, "/crawlers")}#known`} aria-label="Filters">
      <input type="hidden" name="range" value={query.range} />
      <TextField label="Name or operator" name="q" value={query.q} maxlength={128} grow />
      <SelectField label="Purpose" name="purpose" value={query.purpose} options={{ "": "Any", ...purposes }} />
      <SelectField label="Show" name="show" value={query.show} options={shown} />
      <button type="submit" class="button">
        Filter
      </button>
    </form>
  );
}

export const crawlersPage = consolePage({
  path: "/crawlers",
  title: "Crawlers",
  summary: "List every known crawler and purpose, with its traffic, its verdict and its switch",
  query: crawlersQuery,
  styles: SWITCH_STYLES + CRAWLER_STYLES,
  async render(context) {
    const { env } = context;
    const [overview, rules] = await Promise.all([readOverview(env, context.query.range), listLiveRules(env)]);
    // The id search links here with a live rule's id as `q`, which must not filter the crawlers.
    const query = { ...context.query, q: rules.some(({ id }) => id === context.query.q) ? undefined : context.query.q };
    const policy = withLiveRules(siteOf(env).policy, rules);
    const crawlers = crawlerRows(context, overview);
    const found = crawlers.filter((row) => matches(row, query, policy));
    return (
      <>
        <div class="heading">
          <h1>Crawlers</h1>
          <RangeTabs current={query.range} href={(range) => consoleUrl(context, "/crawlers", { ...query, range })} />
        </div>
        {await SwitchForm({ context, policy })}
        {!overview.complete && (
          <Notice tone="caution">Older traffic is still being summarised. Each reload adds more.</Notice>
        )}
        <ChallengeSwitch context={context} rules={rules} form={FORM_ID} />
        {await LiveRules({ context, rules })}
        <section class="card stack" aria-labelledby="purposes">
          <div>
            <h2 id="purposes">Purposes</h2>
            <p class="muted small">
              A switch applies on every path, whatever the proof. A crawler's own switch beats its purpose's.
            </p>
          </div>
          <CrawlerTable
            context={context}
            heading="Purpose"
            policy={policy}
            rows={purposeRows(context, query, crawlers)}
          />
        </section>
        <section class="card stack" aria-labelledby="known">
          <div>
            <h2 id="known">Known crawlers</h2>
            <p class="muted small">
              {found.length} of {crawlers.length}. The verdict is what the real crawler gets on a public home page.
            </p>
          </div>
          <Filters context={context} query={query} />
          {found.length > 0 ? (
            <CrawlerTable context={context} heading="Crawler" policy={policy} rows={found} />
          ) : (
            <p class="empty">
              No known crawler matches. <a href={consoleUrl(context, "/crawlers")}>Clear the filters</a>.
            </p>
          )}
        </section>
      </>
    );
  },
});
