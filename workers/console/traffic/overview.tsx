import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { isoTime } from "../../../shared/formats/time.ts";
import { RANGES, type RangeName } from "../../../shared/traffic/ranges.ts";
import { Card, Notice } from "../../authority/pages/components.tsx";
import { overviewQuery, readOverview } from "../../authority/traffic/overview.ts";
import { consoleUrl } from "../address.ts";
import { SWITCH_STYLES } from "../crawlers/styles.ts";
import { readSwitches, type Switches } from "../crawlers/switch.tsx";
import { consoleCsv, consolePage } from "../frame.tsx";
import { type Column, Columns, Legend } from "./charts.tsx";
import { RangeTabs } from "./fields.tsx";
import { MarkdownPages } from "./markdown.tsx";
import { Figures, Panel, type View } from "./panel.tsx";
import { Busiest, Crawlers, Monitored, Offenders, Operators } from "./rankings.tsx";
import { TRAFFIC_STYLES } from "./styles.ts";
import { Challenges, Suspects } from "./suspects.tsx";
import { TABLE_NAMES, TABLES } from "./tables.ts";
import { readTiles } from "./tiles.tsx";
import { entriesOf, KIND_LABELS, VERDICT_LABELS } from "./words.tsx";

const BUCKETS_IN_WORDS: Record<RangeName, string> = {
  hour: "Every two minutes",
  day: "Every hour",
  week: "Every six hours",
  month: "Every day",
};

const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" });

function labelsOf(start: string, range: RangeName): Omit<Column<never>, "counts"> {
  const [day, time] = [DAY.format(new Date(start)), start.slice(11, 16)];
  // In another zone a bucket may span two days, and its tick names the one that holds most of it.
  const middle = isoTime(Date.parse(start) + RANGES[range].span / 2);
  const byClock = range === "hour" || range === "day";
  return {
    start,
    label: `${day}, ${time}`,
    tick: byClock ? { text: time, at: start, format: "clock" } : { text: day, at: middle, format: "day" },
  };
}

interface OverTimeProps<Key extends string> {
  view: View;
  table: "kinds" | "verdicts";
  title: string;
  labels: Record<Key, string>;
  pick(part: Pick<View["overview"], "kinds" | "verdicts">): Record<Key, number>;
}

function OverTime<Key extends string>({ view, table, title, labels, pick }: OverTimeProps<Key>): JSX.Element {
  const { range, series } = view.overview;
  const columns = series.map((bucket) => ({ ...labelsOf(bucket.start, range), counts: pick(bucket) }));
  const rows = columns.toReversed().map(({ start, label, counts }) => [
    <time datetime={start} data-format="dayAndClock">
      {label}
    </time>,
    ...entriesOf(labels).map(([key]) => counts[key]),
  ]);
  return (
    <Panel
      view={view}
      table={table}
      title={title}
      note={
        <>
          {BUCKETS_IN_WORDS[range]}, in <span data-zone>UTC</span> time.
        </>
      }
    >
      <Columns title={title} labels={labels} columns={columns} />
      <Legend labels={labels} counts={pick(view.overview)} />
      <details>
        <summary>Show as a table</summary>
        <Figures label={title} words={["From"]} numbers={Object.values(labels)} rows={rows} limit={rows.length} />
      </details>
    </Panel>
  );
}

function NoTraffic({ context, overview }: View): JSX.Element {
  return (
    <Card>
      <h2>No traffic in the last {overview.range}</h2>
      <p>Requests show here a few seconds after they pass the gateway. Send one as a crawler would, then reload:</p>
      <pre>{`curl ${context.config.publicUrl ?? "https://your-site.example"}/ -A GPTBot/1.2`}</pre>
      <p>
        Or <a href={consoleUrl(context, "/requests/try")}>try a request</a> against your rules, without sending it.
      </p>
    </Card>
  );
}

function Panels({ view, tiles, switches }: { view: View; tiles: JSX.Element; switches: Switches }): JSX.Element {
  const { context, overview } = view;
  return (
    <>
      {tiles}
      <div class="columns">
        <OverTime view={view} table="kinds" title="Who came" labels={KIND_LABELS} pick={({ kinds }) => kinds} />
        <OverTime
          view={view}
          table="verdicts"
          title="What happened"
          labels={VERDICT_LABELS}
          pick={({ verdicts }) => verdicts}
        />
      </div>
      {(context.config.crawlers?.mode === "monitor" || overview.monitored.length > 0) && <Monitored view={view} />}
      <Crawlers view={view} switches={switches} />
      <div class="columns">
        <Suspects view={view} />
        <Challenges view={view} />
      </div>
      {!switches.isChallenging && switches.challenge}
      {(context.config.markdown || overview.markdown.pages > 0) && <MarkdownPages view={view} />}
      <div class="columns">
        <Operators view={view} />
        <Busiest view={view} table="paths" />
        <Offenders view={view} table="robots" />
        <Offenders view={view} table="forged" />
      </div>
      <Busiest view={view} table="agents" />
    </>
  );
}

const page = consolePage({
  path: "",
  title: "Overview",
  summary: "Show who came, and what happened to them",
  query: overviewQuery,
  styles: TRAFFIC_STYLES + SWITCH_STYLES,
  async render(context) {
    const [overview, switches] = await Promise.all([
      readOverview(context.env, context.query.range),
      readSwitches(context),
    ]);
    return (
      <>
        <div class="heading">
          <h1>Overview</h1>
          <RangeTabs current={overview.range} href={(range) => consoleUrl(context, "", { range })} />
        </div>
        {switches.form}
        {switches.isChallenging && switches.challenge}
        {!overview.complete && (
          <Notice tone="caution">
            Older traffic is still being summarised, and is missing below. Each reload adds more.
          </Notice>
        )}
        {overview.requests === 0 ? (
          <NoTraffic context={context} overview={overview} />
        ) : (
          <Panels view={{ context, overview }} tiles={await readTiles({ context, overview })} switches={switches} />
        )}
      </>
    );
  },
});

const csv = consoleCsv({
  path: "/traffic.csv",
  summary: "Export one of the Overview's tables",
  query: overviewQuery.extend({ table: z.enum(TABLE_NAMES) }),
  async table({ env, query: { table, range } }) {
    const overview = await readOverview(env, range);
    return { name: `${table}-last-${range}${overview.complete ? "" : "-incomplete"}`, rows: TABLES[table](overview) };
  },
});

export const overviewPages = [page, csv];
