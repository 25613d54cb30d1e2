// The calls that the API's description does not spell out: changes, gateway calls, deep pages and the schedule.
import { setTimeout as sleep } from "node:timers/promises";
import type { Calls } from "./reads.ts";
import { ACTION, AGENT, HOT_GRANT, PRINCIPAL } from "./seed.ts";
import type { Site } from "./site.ts";

export interface Issued {
  grantId: string;
  grantToken: string;
  refreshToken: string;
}

const scopes = ["calendar:read"];

export async function issue({ api }: Site, agentId = AGENT.hot): Promise<Issued> {
  const asked = { agentId, principalId: PRINCIPAL.hot, scopes };
  const { authRequestId } = await api<{ authRequestId: string }>("POST", "/v1/authorize", asked);
  const { code } = await api<{ code: string }>("POST", `/v1/consent/${authRequestId}/approve`);
  return api("POST", "/v1/token", { agentId, code });
}

function delegate({ api }: Site, { grantToken: parentGrantToken }: Issued): Promise<Issued> {
  return api("POST", "/v1/grants/delegate", { parentGrantToken, subAgentId: AGENT.hot, scopes });
}

async function visit(site: Site, path: string, headers: Record<string, string>): Promise<void> {
  const response = await fetch(site.gatehouse.url + path, { headers });
  await response.text();
  if (!response.ok) throw new Error(`${path} was answered with ${response.status}.`);
  await site.schedule("flush");
}

async function gatewayCalls(site: Site): Promise<Calls> {
  const { grantToken, grantId } = await issue(site);
  async function callAndChain(): Promise<void> {
    await visit(site, "/api/calendar/events", { authorization: `Bearer ${grantToken}` });
    // The ledger chains the call within seconds, and what it reads for that belongs here.
    const db = await site.gatehouse.miniflare.getD1Database("DB");
    const chained = db
      .prepare("SELECT 1 FROM audit_entries WHERE developer_id = ? AND grant_id = ? AND +action = 'gateway.calls'")
      .bind(site.accountId, grantId);
    while (!(await chained.first())) await sleep(100);
  }
  return [
    ["a page view", () => visit(site, "/page", { "user-agent": "Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0" })],
    ["a crawler's request", () => visit(site, "/page", { "user-agent": "Googlebot/2.1" })],
    ["a call with a grant, chained", callAndChain],
  ];
}

async function deepPages(site: Site): Promise<Calls> {
  const { api, middle, gatehouse } = site;
  const page = Math.floor(middle.seq / 50);
  const onward = async (path: string): Promise<() => Promise<unknown>> => {
    const { cursor } = await api<{ cursor: string }>("GET", path);
    if (!cursor) throw new Error(`${path} gave no cursor.`);
    return () => api("GET", `${path.replace(/&page=\d+/, "")}&cursor=${cursor}`);
  };
  const search = (query: string) => () => api("GET", `/admin/search/${query}`, undefined, gatehouse.adminKey);
  const halfway = `since=${new Date(middle.time).toISOString()}`;
  const calls: Calls = [
    ["entries, page halfway back", () => api("GET", `/v1/audit/entries?page=${page}`)],
    ["entries, with the total", () => api("GET", "/v1/audit/entries?page=1")],
    ["entries since halfway, with the total", () => api("GET", `/v1/audit/entries?page=1&${halfway}`)],
    ["search of grants, from halfway back", search(`grants?q=nothing&before=${middle.grantId}`)],
    ["search of entries, from halfway back", search(`audit?q=nothing&before=${middle.entryId}`)],
  ];
  const always = "since=2000-01-01&until=2999-01-01";
  const filtered = {
    "the hot agent's entries": `/v1/audit/entries?agentId=${AGENT.hot}`,
    "the hot agent's entries since halfway": `/v1/audit/entries?agentId=${AGENT.hot}&${halfway}`,
    "the rare agent's entries in a long period": `/v1/audit/entries?agentId=${AGENT.rare}&${always}`,
    "the hot principal's entries": `/v1/audit/entries?principalId=${PRINCIPAL.hot}`,
    "the hot grant's entries": `/v1/audit/entries?grantId=${HOT_GRANT}`,
    "entries with a common action": "/v1/audit/entries?action=grant.created",
    "entries of gateway calls": `/v1/audit/entries?action=${ACTION.hot}`,
    grants: "/v1/grants?",
    "the hot agent's grants": `/v1/grants?agentId=${AGENT.hot}`,
    "the hot principal's grants": `/v1/grants?principalId=${PRINCIPAL.hot}`,
    ...Object.fromEntries(
      ["active", "expired", "revoked"].flatMap((status) => [
        [`${status} grants`, `/v1/grants?status=${status}`],
        [`the hot agent's ${status} grants`, `/v1/grants?agentId=${AGENT.hot}&status=${status}`],
      ]),
    ),
    "the hot principal's grants to the rare agent": `/v1/grants?principalId=${PRINCIPAL.hot}&agentId=${AGENT.rare}`,
    "the hot agent's entries with the rare action": `/v1/audit/entries?agentId=${AGENT.hot}&action=${ACTION.rare}`,
    "the hot agent's entries of gateway calls": `/v1/audit/entries?agentId=${AGENT.hot}&action=${ACTION.hot}`,
  };
  for (const [name, path] of Object.entries(filtered)) {
    const { total } = await api<{ total: number }>("GET", `${path}&page=1`);
    calls.push(
      [`${name}, with the total`, () => api("GET", `${path}&page=1`)],
      [`${name}, page halfway back`, () => api("GET", `${path}&page=${Math.ceil(total / 100) || 1}`)],
    );
  }
  const failures = `/v1/compliance/export/audit?agentId=${AGENT.hot}&status=failure`;
  calls.push(["an export of the hot agent's failures", () => api("GET", failures)]);
  const lists = {
    "grants, halfway back": `/v1/grants?pageSize=50&page=${page}`,
    "the hot agent's grants, halfway back": `/v1/grants?agentId=${AGENT.hot}&pageSize=50&page=${page >> 1}`,
    "entries, halfway back": `/v1/audit/entries?pageSize=50&page=${page}`,
    "the hot agent's entries since halfway": `/v1/audit/entries?agentId=${AGENT.hot}&${halfway}&pageSize=50&page=${page >> 2}`,
    "an export of grants": "/v1/compliance/export/grants?limit=200",
    "an export of grants since halfway": `/v1/compliance/export/grants?limit=200&${halfway}`,
    "an export of entries": "/v1/compliance/export/audit?limit=200",
    "a check of the chain": "/v1/audit/verify?limit=200",
    "an evidence pack": "/v1/compliance/evidence-pack?limit=200",
  };
  for (const [name, path] of Object.entries(lists)) calls.push([`by cursor: ${name}`, await onward(path)]);
  return calls;
}

async function changes(site: Site): Promise<Calls> {
  const { api } = site;
  const agentId = AGENT.hot;
  const [kept, single, root, byToken] = [await issue(site), await issue(site), await issue(site), await issue(site)];
  for (let child = 0; child < 5; child++) await delegate(site, await delegate(site, root));
  const { jti } = JSON.parse(Buffer.from(byToken.grantToken.split(".")[1] ?? "", "base64url").toString());
  const user = await api<{ id: string }>("POST", "/scim/v2/Users", { userName: PRINCIPAL.rare });
  return [
    ["authorize, consent and exchange", () => issue(site)],
    ["delegate", () => delegate(site, kept)],
    ["refresh", () => api("POST", "/v1/token/refresh", { agentId, refreshToken: kept.refreshToken })],
    ["verify", () => api("POST", "/v1/tokens/verify", { token: kept.grantToken })],
    ["log an entry", () => api("POST", "/v1/audit/log", { agentId, grantId: kept.grantId, action: "email.sent" })],
    ["sign a checkpoint", () => api("POST", "/v1/audit/checkpoints")],
    ["make a principal's link", () => api("POST", "/v1/principal-sessions", { principalId: PRINCIPAL.hot })],
    ["revoke a grant", () => api("DELETE", `/v1/grants/${single.grantId}`)],
    ["revoke a tree of 11", () => api("DELETE", `/v1/grants/${root.grantId}`)],
    ["revoke a token", () => api("POST", "/v1/tokens/revoke", { jti })],
    ["deprovision a principal with one grant", () => api("DELETE", `/scim/v2/Users/${user.id}`)],
    ["revoke an agent with one grant", () => api("DELETE", `/v1/agents/${AGENT.rare}`)],
    ["rotate the signing key", () => api("POST", "/admin/keys/rotate", {}, site.gatehouse.adminKey)],
    ["the hourly upkeep", () => site.schedule("7 * * * *")],
    ["the hourly slow work", () => site.schedule("37 * * * *")],
    ["detect anomalies", () => api("POST", "/v1/anomalies/detect")],
    // Last, since an alarm goes on marking its grants.
    ["revoke an agent with 1% of the grants", () => api("DELETE", "/v1/agents/ag_2")],
  ];
}

/** Each group is made ready just before it runs. */
export const JOURNEYS = [deepPages, gatewayCalls, changes];
