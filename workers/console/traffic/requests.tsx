import type { JSX } from "hono/jsx/jsx-runtime";
import type { Context } from "../../authority/api/context.ts";
import { Card } from "../../authority/pages/components.tsx";
import { Text } from "../../authority/pages/text.tsx";
import { agentFinder } from "../../authority/search/access.ts";
import { type Recent, type RecentFilters, recentFilters } from "../../authority/traffic/recent.ts";
import { readRecent } from "../../services/traffic/recent.ts";
import { consoleUrl } from "../address.ts";
import { SWITCH_STYLES } from "../crawlers/styles.ts";
import { readSwitches, type Switches } from "../crawlers/switch.tsx";
import { consoleCsv, consolePage } from "../frame.tsx";
import { NameLink } from "../names.tsx";
import { Code } from "../records.tsx";
import { SelectField, TextField } from "./fields.tsx";
import { LIVE_SCRIPT } from "./live.ts";
import { TRAFFIC_STYLES } from "./styles.ts";
import { reasonsInWords } from "./suspects.tsx";
import { KIND_LABELS, Outcome, PROOF_LABELS, ProofBadge, VERDICT_LABELS } from "./words.tsx";

const PAGE_SIZE = 50;
const EXPORTED = [
  "at",
  "kind",
  "name",
  "proof",
  "identity",
  "grantId",
  "userAgent",
  "method",
  "path",
  "outcome",
  "rule",
  "status",
  "message",
  "reason",
  "suspect",
  "issuer",
] as const;

/** The list shows agents by name, so its filter takes their names too. */
async function readNamed(context: Context, filters: RecentFilters, limit?: number): ReturnType<typeof readRecent> {
  const agents = filters.caller ? (await agentFinder.find(context, { q: filters.caller })).items : [];
  return readRecent(context.env, { ...filters, agentDids: agents.map(({ did }) => did) }, limit);
}

function Filters({ context, filters }: { context: Context; filters: RecentFilters }): JSX.Element {
  return (
    <form class="filters" action={consoleUrl(context, "/requests")} aria-label="Filters">
      <TextField
        label="Caller"
        name="caller"
        value={filters.caller}
        maxlength={512}
        placeholder="Name, user agent or grant"
        grow
      />
      <TextField label="Path" name="path" value={filters.path} maxlength={512} />
      <SelectField label="Kind" name="kind" value={filters.kind} options={{ "": "Any", ...KIND_LABELS }} />
      <SelectField label="Verdict" name="verdict" value={filters.verdict} options={{ "": "Any", ...VERDICT_LABELS }} />
      <SelectField label="Proof" name="proof" value={filters.proof} options={{ "": "Any", ...PROOF_LABELS }} />
      <button type="submit" class="button">
        Filter
      </button>
    </form>
  );
}

/** An automated caller is known by the first word of its user agent, such as curl/8.5.0. */
function Unnamed({ kind, userAgent, suspect }: Recent): JSX.Element {
  if (suspect) {
    return (
      <div>
        Suspect
        <p class="muted small">{reasonsInWords(suspect.split(" "))}</p>
      </div>
    );
  }
  if (kind === "person") return <>Person</>;
  return <Text>{/^\S{1,40}/u.exec(userAgent)?.[0] ?? "No user agent"}</Text>;
}

function Row({ context, request, switches }: { context: Context; request: Recent; switches: Switches }): JSX.Element {
  const { seq, at, name, proof, grantId, identity, method, path, outcome, status, message } = request;
  const isToday = at.startsWith(new Date().toISOString().slice(0, 10));
  const caller = name ? (
    request.kind === "agent" && !request.issuer ? (
      <NameLink context={context} id={name} />
    ) : (
      <Text>{name}</Text>
    )
  ) : (
    <Unnamed {...request} />
  );
  return (
    <tr data-seq={seq}>
      <td>
        <a href={consoleUrl(context, `/requests/${seq}`)}>
          <time datetime={at} data-format="recent">
            {at.slice(isToday ? 11 : 0, 19).replace("T", " ")}
          </time>
          <span class="unseen">: why request {seq} was decided so</span>
        </a>
      </td>
      <td data-label="Caller">{request.kind === "crawler" ? switches.beside(name, <div>{caller}</div>) : caller}</td>
      <td data-label="Proof">
        {proof ? (
          <ProofBadge proof={proof} />
        ) : (
          <span class="badge">{grantId ? "Grant" : identity ? "Signature" : "None"}</span>
        )}
      </td>
      <td data-label="Request">
        <Code>{`${method} ${path}`}</Code>
      </td>
      <td data-label="Verdict">
        <div>
          <Outcome outcome={outcome} />
          {message && (
            <p class="muted small">
              <Text>{message}</Text>
            </p>
          )}
        </div>
      </td>
      <td data-label="Status">{status}</td>
    </tr>
  );
}

function Nothing({ context, isFiltered }: { context: Context; isFiltered: boolean }): JSX.Element {
  return isFiltered ? (
    <>
      None of the latest 5,000 requests matches. <a href={consoleUrl(context, "/requests")}>Clear the filters</a>.
    </>
  ) : (
    <>
      No crawler or agent has come yet. Send one with{" "}
      <code>curl {context.config.publicUrl ?? "https://your-site.example"}/ -A GPTBot/1.2</code>, and it appears here.
    </>
  );
}

const page = consolePage({
  path: "/requests",
  title: "Requests",
  summary: "List the latest requests of crawlers and agents, live",
  query: recentFilters,
  styles: TRAFFIC_STYLES + SWITCH_STYLES,
  script: LIVE_SCRIPT,
  fetches: true,
  async render(context) {
    const { query } = context;
    const { after: _after, before, ...filters } = query;
    const [{ requests, lastSeq }, switches] = await Promise.all([
      readNamed(context, query, PAGE_SIZE),
      readSwitches(context),
    ]);
    return (
      <>
        <div class="heading">
          <h1>Requests</h1>
          <div class="row">
            {before === undefined ? (
              <>
                <span id="state" class="pulse muted small" role="status">
                  Reload to update
                </span>
                <button id="toggle" type="button" class="button compact" hidden>
                  Pause
                </button>
              </>
            ) : (
              <a class="button compact" href={consoleUrl(context, "/requests", filters)}>
                Back to the newest
              </a>
            )}
            <a class="button compact" href={consoleUrl(context, "/requests.csv", filters)}>
              CSV
            </a>
            <a class="button compact solid" href={consoleUrl(context, "/requests/try")}>
              Try a request
            </a>
          </div>
        </div>
        {switches.form}
        <Filters context={context} filters={filters} />
        <Card>
          <p class="muted small">
            Times are in <span data-zone>UTC</span>. Each leads to the reasons for its verdict. In a flood, only some
            requests are listed here, and Overview counts them all.
          </p>
          <table
            id="list"
            class="records requests"
            hidden={requests.length === 0}
            data-latest={lastSeq}
            data-size={PAGE_SIZE}
          >
            <thead>
              <tr>
                {["Time", "Caller", "Proof", "Request", "Verdict", "Status"].map((heading) => (
                  <th scope="col">{heading}</th>
                ))}
              </tr>
            </thead>
            <tbody>
              {requests.map((request) => (
                <Row context={context} request={request} switches={switches} />
              ))}
            </tbody>
          </table>
          <p id="nothing" class="empty" hidden={requests.length > 0}>
            <Nothing context={context} isFiltered={Object.keys(query).length > 0} />
          </p>
          <a
            id="older"
            hidden={requests.length < PAGE_SIZE}
            href={consoleUrl(context, "/requests", { ...filters, before: requests.at(-1)?.seq })}
          >
            Older requests
          </a>
        </Card>
      </>
    );
  },
});

const csv = consoleCsv({
  path: "/requests.csv",
  summary: "Export the latest requests of crawlers and agents",
  query: recentFilters,
  async table(context) {
    const { query } = context;
    const { requests } = await readNamed(context, query);
    return { name: "requests", rows: [EXPORTED, ...requests.map((request) => EXPORTED.map((key) => request[key]))] };
  },
});

export const requestListPages = [page, csv];
