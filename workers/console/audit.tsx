// Audit entries, anomalies and webhook deliveries.

import type { JSX } from "hono/jsx/jsx-runtime";
import { AUDIT_STATUSES, OUTSIDE_CHAIN } from "../../shared/audit/chain.ts";
import { DELIVERY_STATUSES } from "../../shared/events/webhooks.ts";
import { flowYaml } from "../../shared/formats/flow-yaml.ts";
import { isObject, parseJson } from "../../shared/formats/json.ts";
import type { Context } from "../authority/api/context.ts";
import { Badge, Facts, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { anomalyFinder, deliveryFinder, entryFinder } from "../authority/search/audit.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { IdLink, NameLink, TextLink, WithLinks } from "./names.tsx";
import { Code, DateField, Id, Links, listPage, Named, Records, Status } from "./records.tsx";

interface Entry {
  source: string;
  excerpt: string;
  action: string;
  developerId: string;
}

/** The metadata of an entry that Gatehouse wrote. What an account logged is unverified. */
function detailsOf({ source, excerpt }: Entry): Record<string, unknown> {
  if (source !== "gatehouse") return {};
  // A long entry's excerpt is cut short, and is then not JSON. Its `by` can still be read if that is the first key.
  const [opening] = /^\{"by":"(?:[^"\\]|\\.)*"/.exec(excerpt) ?? [];
  const metadata = parseJson(excerpt) ?? (opening && parseJson(`${opening}}`));
  return isObject(metadata) ? metadata : {};
}

function actorOf(entry: Entry): string | undefined {
  const { by } = detailsOf(entry);
  return typeof by === "string" && by !== "" ? by : undefined;
}

/** What an entry is about if it names no agent, person or grant: a live rule, or else its account. */
function Subject({ context, entry }: { context: Context; entry: Entry }): JSX.Element | null {
  const { rule } = detailsOf(entry);
  if (entry.action.startsWith("rule.") && isObject(rule)) return <Code>{flowYaml(rule)}</Code>;
  return entry.developerId.startsWith("dev_") ? <NameLink context={context} id={entry.developerId} /> : null;
}

const entriesPage = listPage({
  section: "Audit",
  path: "/audit",
  what: "entries",
  finder: entryFinder,
  hint: "Action, principal, id or detail",
  statuses: AUDIT_STATUSES,
  fields: ({ chain, until }) => (
    <>
      <label class="field">
        Chain
        <input name="chain" value={chain} placeholder="all" />
      </label>
      <DateField label="Before" name="until" at={until} />
    </>
  ),
  empty: "Nothing has been recorded yet. Register an agent or issue a grant, and its entry is here at once.",
  show: (context, entries) => (
    <Records
      rows={entries}
      columns={{
        Action(entry) {
          const chain = (
            <NameLink
              context={context}
              id={entry.developerId}
              href={consoleUrl(context, `/audit/chains/${entry.developerId}`)}
            />
          );
          return (
            <details>
              <summary>
                <strong>
                  <Text>{entry.action}</Text>
                </strong>{" "}
                {entry.source === "api" && <Badge>logged by the account</Badge>}
              </summary>
              <div class="stack tight">
                <pre>
                  <bdi>
                    <WithLinks context={context} text={entry.excerpt} />
                  </bdi>
                </pre>
                <Facts
                  facts={{
                    Chain: chain,
                    Place: entry.seq,
                    Id: <IdLink context={context} id={entry.entryId} />,
                    Hash: <Id>{entry.hash}</Id>,
                  }}
                />
              </div>
            </details>
          );
        },
        Outcome: ({ status }) => <Status is={status} />,
        About(entry) {
          const { developerId, principalId, grantId, agentId, agentDid } = entry;
          if (!(agentId || agentDid || principalId || grantId)) return <Subject context={context} entry={entry} />;
          // An outside server's id must not borrow the name of an agent here.
          const Agent = developerId === OUTSIDE_CHAIN ? TextLink : NameLink;
          const agent = agentId || agentDid;
          return (
            <>
              {agent && <Agent context={context} id={agent} />}
              {agent && principalId && " for "}
              {principalId && <TextLink context={context} id={principalId} />}
              {grantId && <IdLink context={context} id={grantId} />}
            </>
          );
        },
        By: (entry) => <Text>{actorOf(entry) ?? "–"}</Text>,
        When: ({ timestamp }) => <Time at={timestamp} />,
      }}
    />
  ),
});

const anomaliesPage = listPage({
  section: "Audit",
  path: "/audit/anomalies",
  what: "anomalies",
  finder: anomalyFinder,
  hint: "Kind, agent, principal or account id",
  statuses: ["open", "acknowledged"],
  empty: (
    <>
      Nothing unusual has been found. The detectors run every hour, and <code>authority.anomalies</code> tunes them.
    </>
  ),
  show: (context, anomalies) => (
    <Records
      rows={anomalies}
      columns={{
        Finding: ({ type, description }) => (
          <>
            <strong>{type.replaceAll("_", " ")}</strong>
            <p>
              <Text>{description}</Text>
            </p>
          </>
        ),
        Agent: ({ agentId }) => agentId && <NameLink context={context} id={agentId} />,
        Severity: ({ severity }) => <Status is={severity} />,
        Status: ({ acknowledgedAt, revokedAt }) => (
          <span class="row">
            <Status is={acknowledgedAt ? "acknowledged" : "open"} />
            {revokedAt && <Badge tone="danger">grants revoked</Badge>}
          </span>
        ),
        Found: ({ detectedAt }) => <Time at={detectedAt} />,
        Actions: ({ id, acknowledgedAt }) => (
          <Links
            to={{
              Acknowledge: !acknowledgedAt && actionUrl(context, "acknowledge", id),
            }}
          />
        ),
      }}
    />
  ),
});

const deliveriesPage = listPage({
  section: "Audit",
  path: "/audit/deliveries",
  what: "deliveries",
  finder: deliveryFinder,
  hint: "Event, error or webhook id",
  statuses: DELIVERY_STATUSES,
  empty: (
    <>
      No events have been sent. An account subscribes to them with <code>POST /v1/webhooks</code>.
    </>
  ),
  show: (context, deliveries) => (
    <Records
      rows={deliveries}
      columns={{
        Event: ({ eventType, eventId }) => <Named context={context} name={eventType} id={eventId} />,
        // Only the host is shown, since the rest of a webhook's URL is often a secret.
        To: ({ url, webhookId }) => (
          <>
            <Text>{URL.parse(url)?.host ?? "A deleted webhook"}</Text>
            <IdLink context={context} id={webhookId} />
          </>
        ),
        Status: ({ status, attempts, maxAttempts, lastError }) => (
          <>
            <Status is={status} /> <span class="muted">{`${attempts} of ${maxAttempts} tries`}</span>
            {lastError && (
              <p class="muted">
                <Text>{lastError}</Text>
              </p>
            )}
          </>
        ),
        Created: ({ createdAt }) => <Time at={createdAt} />,
        Actions: ({ id, status }) => (
          <Links to={{ Redeliver: status !== "pending" && actionUrl(context, "redeliver", id) }} />
        ),
      }}
    />
  ),
});

export const auditPages = [entriesPage, anomaliesPage, deliveriesPage];
