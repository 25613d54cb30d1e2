// One box for any id. It leads straight to the record if there is only one.
import { liveRuleIdOf } from "../../shared/crawlers/live-rules.ts";
import { agentIdOf } from "../../shared/grants/claims.ts";
import type { Context } from "../authority/api/context.ts";
import { Card } from "../authority/pages/components.tsx";
import { seeOther } from "../authority/pages/forms.ts";
import { entryFinder } from "../authority/search/audit.ts";
import { type IdKind, identify } from "../authority/search/ids.ts";
import { searchQuery } from "../authority/search/range.ts";
import { readRecent } from "../services/traffic/recent.ts";
import { consoleUrl } from "./address.ts";
import { consolePage } from "./frame.tsx";
import { Code, Links } from "./records.tsx";

/** A path that ends in "/" takes the id as its last segment, and any other takes it as `q`. */
const PLACES: Record<IdKind, { label: string; path: string }> = {
  agent: { label: "An agent", path: "/access/agents" },
  client: { label: "An OAuth client", path: "/access/agents" },
  account: { label: "An account", path: "/access/accounts" },
  grant: { label: "A grant", path: "/access" },
  token: { label: "A token of a grant", path: "/access" },
  principal: { label: "A principal with grants", path: "/access" },
  identity: { label: "A hosted identity", path: "/access/identities/" },
  block: { label: "A blocked identity", path: "/access/blocks" },
  enrolment: { label: "An enrolment", path: "/access/enrolments" },
  workspace: { label: "A workspace with enrolments", path: "/access/enrolments" },
  entry: { label: "An audit entry", path: "/audit" },
  chain: { label: "An audit chain", path: "/audit/chains/" },
  anomaly: { label: "An anomaly", path: "/audit/anomalies" },
  webhook: { label: "A webhook", path: "/audit/deliveries" },
  delivery: { label: "A webhook delivery", path: "/audit/deliveries" },
  event: { label: "An event", path: "/audit/deliveries" },
  rule: { label: "A live rule", path: "/crawlers" },
  key: { label: "A signing key", path: "/health" },
};

const LISTS = {
  Agents: "/access/agents",
  Accounts: "/access/accounts",
  Grants: "/access",
  Identities: "/access/identities",
  Enrolments: "/access/enrolments",
  "Audit entries": "/audit",
  Deliveries: "/audit/deliveries",
};

interface Place {
  label: string;
  url: string;
}

/** Some ids have no record: a signer's DID, a rule that was removed, a request for consent. */
async function mentionsOf(context: Context, typed: string): Promise<Place[]> {
  const id = liveRuleIdOf(typed) ?? typed;
  if (!/^(?:[a-z]+_|did:|https:)\S{1,500}$/.test(id)) return [];
  const [{ requests }, { items }] = await Promise.all([
    readRecent(context.env, { caller: id }, 1),
    entryFinder.find(context, { q: id }),
  ]);
  return [
    ...(requests.length > 0 ? [{ label: "A caller", url: consoleUrl(context, "/requests", { caller: id }) }] : []),
    ...(items.length > 0
      ? [{ label: "Audit entries that name it", url: consoleUrl(context, "/audit", { q: id }) }]
      : []),
  ];
}

async function placesOf(context: Context, id: string): Promise<Place[]> {
  const records = (await identify(context, id)).map(({ kind, listedAs }) => {
    const { label, path } = PLACES[kind];
    const url = path.endsWith("/") ? consoleUrl(context, path + listedAs) : consoleUrl(context, path, { q: listedAs });
    return { label, url };
  });
  return records.length > 0 ? records : mentionsOf(context, id);
}

export const searchPage = consolePage({
  path: "/search",
  title: "Search",
  summary: "Find whatever has an id",
  query: searchQuery.pick({ q: true }),
  async render(call) {
    const { q } = call.query;
    const found = q ? await placesOf(call, q) : [];
    if (found[0] && found.length === 1) return seeOther(found[0].url);
    const lists = Object.entries(LISTS).map(([label, path]) => [label, consoleUrl(call, path, { q })]);
    const caller = q && agentIdOf(q).slice(0, 512);
    return (
      <>
        <h1>Search</h1>
        <Card>
          {q ? (
            <p>
              {found.length > 0 ? "Several records have" : "No record here has"} the id <Code>{q}</Code>.
            </p>
          ) : (
            <p>Paste any id into the box above: an agent's, account's, grant's, token's, principal's or entry's.</p>
          )}
          {found.length > 0 && <Links to={Object.fromEntries(found.map(({ label, url }) => [label, url]))} />}
          <h2>Look for it as text in</h2>
          <Links to={{ "Recent requests": consoleUrl(call, "/requests", { caller }), ...Object.fromEntries(lists) }} />
        </Card>
      </>
    );
  },
});
