import type { Child } from "hono/jsx";
import type { JSX } from "hono/jsx/jsx-runtime";
import { megabytes } from "../authority/health/database.ts";
import { type Health, healthOf } from "../authority/health/report.ts";
import { Card, Notice, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { consolePage } from "./frame.tsx";
import { IdLink } from "./names.tsx";
import { Records, Status } from "./records.tsx";

const UNITS = [
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

function Age({ of }: { of: string | null }): JSX.Element {
  if (!of) return <span class="muted">Never</span>;
  const seconds = (Date.now() - Date.parse(of)) / 1000;
  const unit = UNITS.find(([, length]) => seconds >= length);
  const ago = unit && new Intl.RelativeTimeFormat("en").format(-Math.floor(seconds / unit[1]), unit[0]);
  return (
    <time datetime={of} title={of}>
      {ago ?? "just now"}
    </time>
  );
}

function Panel<Row>(props: {
  title: string;
  rows: readonly Row[];
  none?: Child;
  columns: Record<string, (row: Row) => Child>;
}): JSX.Element {
  return (
    <Card>
      <h2>{props.title}</h2>
      {props.rows.length > 0 ? (
        <Records rows={props.rows} columns={props.columns} />
      ) : (
        <p class="muted">{props.none}</p>
      )}
    </Card>
  );
}

function Database({ bytes, limitBytes }: Health["database"]): JSX.Element {
  return (
    <Card>
      <h2>Database</h2>
      <label class="use whole">
        <meter value={bytes} max={limitBytes} high={limitBytes * 0.7} optimum={0} />
        {megabytes(bytes)} of {megabytes(limitBytes)}
      </label>
    </Card>
  );
}

function Share({ used, limit }: { used: number; limit: number }): JSX.Element {
  return (
    <label class="use">
      <meter value={used} max={limit} high={limit * 0.8} optimum={0} />
      {(used / limit).toLocaleString("en", { style: "percent" })}
    </label>
  );
}

function FreePlan({ estimate }: { estimate: Health["freePlan"] }): JSX.Element {
  const ending = estimate?.quotas.filter(({ byMidnight, limit }) => byMidnight >= limit) ?? [];
  return (
    <Card>
      <h2>The Free plan's quotas, estimated</h2>
      {ending.length > 0 && (
        <Notice tone="caution">
          On the Free plan, these would end before midnight UTC at this rate:{" "}
          {ending.map(({ label }) => label).join(", ")}.
        </Notice>
      )}
      <p class="muted">{estimate?.note ?? "Today's traffic could not be read."}</p>
      {estimate && (
        <Records
          rows={estimate.quotas}
          columns={{
            Quota: ({ label, limit }) => (
              <>
                <strong>{label}</strong>
                <div class="muted">{limit.toLocaleString("en")} a day</div>
              </>
            ),
            "So far": ({ used, limit }) => <Share used={used} limit={limit} />,
            "By midnight": ({ byMidnight, limit }) => <Share used={byMidnight} limit={limit} />,
            "When it ends": ({ whenSpent }) => whenSpent,
          }}
        />
      )}
    </Card>
  );
}

function AddressLists({ lists }: { lists: Health["crawlerLists"] }): JSX.Element {
  return (
    <Panel
      title="Crawlers' address lists"
      rows={lists ?? []}
      none={lists ? "None is in force, so no crawler is verified by its address." : "KV did not answer."}
      columns={{
        List: ({ name, host }) => (
          <>
            <strong>{name}</strong> <span class="muted">{host}</span>
          </>
        ),
        State: ({ state }) => <Status is={state} />,
        Fetched: ({ fetchedAt }) => <Age of={fetchedAt} />,
        Prefixes: ({ prefixes }) => prefixes.toLocaleString("en"),
        "Last try": ({ error, triedAt }) =>
          error ? (
            <Text>{error}</Text>
          ) : triedAt ? (
            <Age of={triedAt} />
          ) : (
            <span class="muted">Due within the hour</span>
          ),
      }}
    />
  );
}

export const healthPage = consolePage({
  path: "/health",
  title: "Health",
  summary: "Show the configuration, the age of lists and keys, and lost records",
  async render(call) {
    const health = await healthOf(call);
    return (
      <>
        <h1>Health</h1>
        {[health.secret.error, health.secret.warning, health.archive.warning].map(
          (notice) =>
            notice && (
              <Notice tone="caution">
                <Text>{notice}</Text>
              </Notice>
            ),
        )}
        <Database {...health.database} />
        <FreePlan estimate={health.freePlan} />
        <div class="columns">
          <Panel
            title="Lost records"
            rows={health.losses}
            none="None. Anything dropped from a full buffer is counted here."
            columns={{
              Kind: ({ kind }) => <strong>{kind}</strong>,
              Lost: ({ count }) => count.toLocaleString("en"),
              Latest: ({ lastAt }) => <Time at={lastAt} />,
            }}
          />
          <Panel
            title="Resolver failures"
            rows={health.resolverFailures}
            none="None. A DID document or key directory that could not be read is counted here."
            columns={{
              Source: ({ source }) => <strong>{source}</strong>,
              Failure: ({ failure }) => failure,
              Times: ({ count }) => count.toLocaleString("en"),
              Latest: ({ lastAt }) => <Age of={lastAt} />,
            }}
          />
          <Panel
            title="Signing keys"
            rows={health.keys}
            columns={{
              Key: ({ kid }) => <IdLink context={call} id={kid} />,
              Status: ({ status }) => <Status is={status} />,
              Made: ({ createdAt }) => <Age of={createdAt} />,
            }}
          />
          <Panel
            title="Cached copies"
            rows={health.copies}
            columns={{
              Cache: ({ name }) => name,
              State: ({ state }) => <Status is={state} />,
              Renewed: ({ loadedAt }) => <Age of={loadedAt} />,
            }}
          />
        </div>
        <AddressLists lists={health.crawlerLists} />
        <Card>
          <h2>Configuration in force</h2>
          <p class="muted">As written, with the defaults added. A secret shows as its reference, or not at all.</p>
          <details>
            <summary>Show it</summary>
            <pre>
              <Text>{JSON.stringify(health.configuration, null, 2)}</Text>
            </pre>
          </details>
        </Card>
      </>
    );
  },
});
