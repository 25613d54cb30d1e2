// Audit entries, anomalies and webhook deliveries.
import { AUDIT_STATUSES, OUTSIDE_CHAIN } from "../../shared/audit/chain.ts";
import { DELIVERY_STATUSES } from "../../shared/events/webhooks.ts";
import { isObject, parseJson } from "../../shared/formats/json.ts";
import { Badge, Facts, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { anomalyFinder, deliveryFinder, entryFinder } from "../authority/search/audit.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { IdLink, NameLink, TextLink } from "./names.tsx";
import { DateField, Id, Links, listPage, Named, Records, Status } from "./records.tsx";

/** A text in the metadata of an entry that Gatehouse wrote. What an account logged is unverified. */
function detailOf({ source, excerpt }: { source: string; excerpt: string }, key: string): string | undefined {
  const metadata = source === "gatehouse" ? parseJson(excerpt) : undefined;
  const value = isObject(metadata) ? metadata[key] : undefined;
  return typeof value === "string" && value !== "" ? value : undefined;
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
                  <Text>{entry.excerpt}</Text>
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
          const { developerId, principalId, grantId, agentId, agentDid, action } = entry;
          if (!(agentId || agentDid || principalId || grantId)) {
            const id = action.startsWith("rule.")
              ? detailOf(entry, "id")
              : developerId.startsWith("dev_") && developerId;
            return id && <NameLink context={context} id={id} />;
          }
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
        By: (entry) => <Text>{detailOf(entry, "by") ?? "–"}</Text>,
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
