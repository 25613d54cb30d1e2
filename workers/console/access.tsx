// Accounts, their agents, and agents that signed themselves up.
import type { JSX } from "hono/jsx/jsx-runtime";
import { ENROLMENT_STATUSES } from "../../shared/agentpi/enrolment.ts";
import { agentSchema } from "../authority/agents/agent.ts";
import { Badge, Time } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { accountFinder, agentFinder, enrolmentFinder } from "../authority/search/access.ts";
import { actionUrl } from "./actions/table.tsx";
import { consoleUrl } from "./address.ts";
import { IdLink, NameAndId, NameLink, TextLink } from "./names.tsx";
import { Links, listPage, Named, Records, Scopes, Status } from "./records.tsx";

const agentsPage = listPage({
  section: "Access",
  path: "/access/agents",
  what: "agents",
  finder: agentFinder,
  hint: "Name, id or account id",
  statuses: agentSchema.shape.status.options,
  empty: (
    <>
      No agents yet. An account registers one with <code>POST /v1/agents</code>, and an OAuth client registers itself.
    </>
  ),
  show: (context, agents) => (
    <Records
      rows={agents}
      columns={{
        Agent: ({ name, id }) => <Named context={context} name={name} id={id} />,
        Status: ({ status }) => <Status is={status} />,
        Account: ({ developerId }) => <NameLink context={context} id={developerId} />,
        "May ask for": ({ scopes }) => <Scopes scopes={scopes} none="Anything" />,
        Registered: ({ createdAt }) => <Time at={createdAt} />,
        Actions: ({ id, status }) => (
          <Links
            to={{
              Grants: consoleUrl(context, "/access", { q: id }),
              Requests: consoleUrl(context, "/requests", { caller: id }),
              Suspend: status === "active" && actionUrl(context, "suspend-agent", id),
              Reinstate: status === "suspended" && actionUrl(context, "reinstate-agent", id),
              Revoke: status !== "revoked" && actionUrl(context, "revoke-agent", id),
            }}
          />
        ),
      }}
    />
  ),
});

const accountsPage = listPage({
  section: "Access",
  path: "/access/accounts",
  what: "accounts",
  finder: accountFinder,
  hint: "Name, email or id",
  empty: "No accounts yet. Create one for your own backend.",
  above: (context) => (
    <p class="row">
      <a class="button compact solid" href={consoleUrl(context, "/access/accounts/new")}>
        Create an account
      </a>
      <a class="button compact" href={consoleUrl(context, "/access/signup")}>
        Open or close signup
      </a>
      <a class="button compact" href={consoleUrl(context, "/access/erase")}>
        Erase a person
      </a>
    </p>
  ),
  show: (context, accounts) => (
    <Records
      rows={accounts}
      columns={{
        Account: ({ name, developerId, email }) => (
          <>
            <Named context={context} name={name} id={developerId} />
            {email && <Text>{email}</Text>}
          </>
        ),
        Status: ({ status }) => <Status is={status} />,
        Ceiling: ({ scopes }) => <Scopes scopes={scopes ?? []} none={scopes ? "No scope" : "Any scope"} />,
        Kind: ({ mode, firstParty, plan }) => (
          <span class="row">
            <Status is={mode} />
            {firstParty && <Badge>first-party</Badge>}
            <Badge>{plan}</Badge>
          </span>
        ),
        Created: ({ createdAt }) => <Time at={createdAt} />,
        Actions: ({ developerId: q, status }) => (
          <div>
            <Links
              to={{
                Agents: consoleUrl(context, "/access/agents", { q }),
                Grants: consoleUrl(context, "/access", { q }),
                Audit: consoleUrl(context, `/audit/chains/${q}`),
              }}
            />
            <br />
            <Links
              to={{
                "Rotate key": consoleUrl(context, `/access/accounts/${q}/key`),
                "Cap scopes": consoleUrl(context, `/access/accounts/${q}/scopes`),
                Suspend: status === "active" && actionUrl(context, "suspend-account", q),
                Reinstate: status === "suspended" && actionUrl(context, "reinstate-account", q),
              }}
            />
          </div>
        ),
      }}
    />
  ),
});

function Use({ used, limit, per }: { used: number; limit: number; per: string }): JSX.Element {
  return (
    <label class="use">
      <meter value={used} max={limit} high={limit * 0.8} optimum={0} />
      {used.toLocaleString("en")} of {limit.toLocaleString("en")} {per}
    </label>
  );
}

const enrolmentsPage = listPage({
  section: "Access",
  path: "/access/enrolments",
  what: "enrolments",
  finder: enrolmentFinder,
  hint: "Identity, organisation or id",
  statuses: ENROLMENT_STATUSES,
  empty: (
    <>
      No agent has signed itself up. They can once the configuration has an <code>agentpi</code> section.
    </>
  ),
  show: (context, enrolments) => (
    <Records
      rows={enrolments}
      columns={{
        Agent: ({ subject, identity }) =>
          subject === identity ? (
            <NameAndId context={context} id={identity} />
          ) : (
            <Named context={context} name={subject} id={identity} />
          ),
        Workspace: ({ orgId, workspaceId }) => (
          <>
            <TextLink context={context} id={orgId} />
            <IdLink context={context} id={workspaceId} />
          </>
        ),
        Status: ({ status, blocked }) => <Status is={blocked ? "blocked" : status} />,
        Scopes: ({ scopes }) => <Scopes scopes={scopes} none="None" />,
        Use: ({ usage }) =>
          usage ? (
            <>
              <Use {...usage.rpm} per="a minute" />
              <Use {...usage.dailyQuota} per="today" />
              <Use {...usage.concurrency} per="at a time" />
            </>
          ) : (
            <span class="muted">The counters did not answer.</span>
          ),
        Actions: ({ id, identity, status, blocked }) => (
          <Links
            to={{
              Approve: status !== "active" && actionUrl(context, "approve-enrolment", id),
              Disable: status !== "disabled" && actionUrl(context, "disable-enrolment", id),
              [blocked ? "Unblock" : "Block"]: actionUrl(context, blocked ? "unblock" : "block", identity),
            }}
          />
        ),
      }}
    />
  ),
});

export const accessPages = [agentsPage, accountsPage, enrolmentsPage];
