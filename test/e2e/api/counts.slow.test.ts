// Stored counts give the same answers as counting the rows, on a random history, whatever becomes of the database.
// The tests follow one account in order. `COUNTS_SEED` picks another history.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { decodeTime } from "ulid";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { rowsReadBy, withMeter } from "../../../bench/meter.ts";
import { isoTime } from "../../../shared/formats/time.ts";
import { apiClient, bodyOf } from "../../support/api.ts";
import { backUp } from "../../support/backup.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { ACTIONS, addHistory, PRINCIPALS, skewed } from "../../support/history.ts";
import { times } from "../../support/protected.ts";
import { seeded } from "../../support/random-faults-worker.ts";

vi.setConfig({ testTimeout: 180_000 });

const DAY = 86_400_000;
const PATIENTLY = { timeout: 90_000, interval: 200 };
const STATUSES = { entries: ["success", "failure", "blocked"], grants: ["active", "expired", "revoked"] };
const { next: random, pick } = seeded(`counts ${process.env.COUNTS_SEED ?? 1}`);
const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-counts-"));
let gate, api, account, neighbour;

async function newAccount() {
  const client = await gate.newAccount({ firstParty: true, plan: "pro" });
  const agentIds = (await times(5, () => client.newAgent())).map(({ agentId }) => agentId);
  // Its first entries are newer than its history would be.
  await gate.runSql("DELETE FROM audit_entries WHERE developer_id = ?", client.developerId);
  return { key: client.key, developerId: client.developerId, agentIds };
}

async function restart(authority) {
  await gate.stop();
  gate = await startGatehouse({ authority }, { dataDir, script: withMeter });
  api = apiClient(gate.authorityUrl, account.key);
}

beforeAll(async () => {
  gate = await startGatehouse({}, { dataDir, script: withMeter });
  // The neighbour has the same principals.
  neighbour = await newAccount();
  account = await newAccount();
  api = apiClient(gate.authorityUrl, account.key);
  await addHistory(gate, neighbour, random, { count: 2000, from: Date.now() - 20 * DAY, to: Date.now() - DAY });
  await addHistory(gate, account, random, { count: 12_300, from: Date.now() - 20 * DAY, to: Date.now() - DAY });
}, 120_000);
afterAll(async () => {
  await gate.stop();
  rmSync(dataDir, { recursive: true });
});

const column = async (sql, ...params) =>
  (await gate.runSql(sql, account.developerId, ...params)).results.map((row) => Object.values(row)[0]);
const one = async (sql, ...params) => (await column(sql, ...params))[0];
const get = async (path, query) => bodyOf(await api.get(`${path}?${new URLSearchParams(query)}`), 200);
const log = ({ agentId, grantId }) => api.post("/v1/audit/log", { agentId, grantId, action: "email.sent" });

/** The account's rows as they were last read, in the order of their lists. */
const stored = {};

async function readRows() {
  const shared = "'agentId', agent_id, 'principalId', principal_id";
  // As one value, which crosses from workerd far quicker than rows do.
  const read = async (fields, order, from) =>
    JSON.parse(
      await one(`SELECT json_group_array(json_object(${shared}, ${fields}) ORDER BY ${order}) FROM ${from} = ?`),
    );
  stored.entries = await read(
    "'key', seq, 'time', timestamp, 'grantId', grant_id, 'action', action, 'status', status",
    "seq",
    "audit_entries WHERE developer_id",
  );
  stored.grants = await read(
    "'key', id, 'time', issued_at, 'expiresAt', expires_at, 'status', iif(revoked_at IS NULL, NULL, 'revoked')",
    "id DESC",
    "grants WHERE account_id",
  );
}

/** The keys that a list should have, in its order. */
function plainly(name, { status, since = "", until = "9", ...named }, now) {
  const statusOf = (row) => row.status ?? (row.expiresAt > now ? "active" : "expired");
  const equal = Object.entries(named);
  return stored[name]
    .filter((row) => row.time >= since && row.time <= until && (!status || statusOf(row) === status))
    .filter((row) => equal.every(([field, value]) => row[field] === value))
    .map(({ key }) => key);
}

/** Grants expire as the test runs, so a comparison counts only if none did meanwhile. */
async function atOneMoment(label, actual, expected) {
  for (;;) {
    const now = isoTime();
    const answer = await actual();
    const after = isoTime();
    if (!stored.grants.some(({ expiresAt }) => expiresAt >= now && expiresAt <= after))
      return expect(answer, label).toEqual(expected(now));
  }
}

const keysOf = (rows) => rows.map(({ seq, id }) => seq ?? id);
const partOf = (all, offset, size) => [all.length, all.slice(offset, offset + size)];

async function expectPage(name, filters) {
  const path = name === "grants" ? "/v1/grants" : "/v1/audit/entries";
  const pageSize = 7;
  const pages = plainly(name, filters, isoTime()).length / pageSize;
  const within = { page: 1 + Math.floor(random() * pages) };
  const atTheEnd = { page: Math.ceil(pages) + pick([0, 1, 200]) || 1 };
  // Never both, so that each list's stored total is seen.
  Object.assign(pick([within, atTheEnd]), pick([{}, { countUpTo: pick([0, 1, 100, 600]) }]));
  for (const asked of [within, atTheEnd]) {
    await atOneMoment(
      JSON.stringify([name, filters, asked]),
      () => get(path, { ...filters, ...asked, pageSize }).then((list) => [list.total, keysOf(list[name])]),
      (now) => {
        const [total, keys] = partOf(plainly(name, filters, now), (asked.page - 1) * pageSize, pageSize);
        return [Math.min(total, asked.countUpTo ?? total), keys];
      },
    );
  }
}

function expectExport(name, filters) {
  const path = `/v1/compliance/export/${name === "grants" ? name : "audit"}`;
  const isLong = (name === "entries" && filters.status !== "blocked") || !filters.status;
  const limit = isLong ? 20 : 5000;
  return atOneMoment(
    JSON.stringify(["export", name, filters]),
    () => get(path, { ...filters, limit }).then((part) => [part.total, keysOf(part[name])]),
    (now) => partOf(plainly(name, filters, now), 0, limit),
  );
}

function expectSummary(period) {
  function figures(name, now) {
    const sizeOf = (status) => plainly(name, { ...period, status }, now).length;
    return { total: sizeOf(), ...Object.fromEntries(STATUSES[name].map((status) => [status, sizeOf(status)])) };
  }
  return atOneMoment(
    JSON.stringify(["summary", period]),
    () => get("/v1/compliance/summary", period).then(({ grants, auditEntries }) => [grants, auditEntries]),
    (now) => [figures("grants", now), figures("entries", now)],
  );
}

function somePeriod(name = "entries") {
  const [since, until] = [pick(stored[name]).time, pick(stored[name]).time].sort();
  return pick([{ since }, { until }, { since, until }, { since, until }, { until: "2001-01-01T00:00:00.000Z" }]);
}

const each = (name) => STATUSES[name].map((status) => ({ status }));

function someParties() {
  const agents = [account.agentIds[0], pick(account.agentIds)].map((agentId) => ({ agentId }));
  const principals = [PRINCIPALS[0], skewed(random, PRINCIPALS)].map((principalId) => ({ principalId }));
  return { agents, parties: [...agents, ...principals], both: { ...agents[0], ...pick(principals) } };
}

async function expectExactGrants() {
  await readRows();
  const { parties, both } = someParties();
  for (const period of [{}, somePeriod(), somePeriod("grants")]) {
    await expectSummary(period);
    for (const filters of [{}, ...each("grants")]) await expectExport("grants", { ...filters, ...period });
  }
  for (const status of [{}, ...each("grants")])
    for (const filters of [{}, ...parties, both]) await expectPage("grants", { ...filters, ...status });
}

async function expectExactAnswers() {
  await expectExactGrants();
  const grantId = await one("SELECT grant_id FROM audit_entries WHERE developer_id = ? GROUP BY 1 ORDER BY -count(*)");
  const { agents, parties, both } = someParties();
  const actions = ACTIONS.map((action) => ({ action }));
  for (const period of [{}, somePeriod(), somePeriod()]) {
    for (const filters of [{}, ...parties, both, { grantId }, ...actions, { ...pick(parties), ...pick(actions) }])
      await expectPage("entries", { ...filters, ...period });
    for (const filters of [...agents, ...each("entries"), { ...agents[0], status: "blocked" }])
      await expectExport("entries", { ...filters, ...period });
  }
}

async function expectGrantsToHold() {
  await readRows();
  await expectSummary({});
  for (const status of STATUSES.grants) await expectExport("grants", { status });
}

/** Rows after the last step. */
async function uncounted() {
  return one(`SELECT max(
    (SELECT count(*) FROM audit_entries WHERE developer_id = ?1
      AND seq > coalesce((SELECT max(key) FROM milestones WHERE chain = ?1 AND facet = 'entries'), 0)),
    (SELECT count(*) FROM grants WHERE account_id = ?1 AND id > coalesce((SELECT covered FROM censuses WHERE chain = ?1), '')))`);
}

async function catchUp() {
  expect(await uncounted()).toBeGreaterThanOrEqual(500);
  await gate.runSchedule();
  await expect.poll(uncounted, PATIENTLY).toBeLessThan(500);
}

/** More history, dated from where the last ended. */
async function addOldWrites(count) {
  const newest = decodeTime(await one("SELECT substr(max(id), 6) FROM grants WHERE account_id = ?"));
  await addHistory(gate, account, random, { count, from: newest + 1, to: newest + 100 });
}

test("an earlier release's database gives exact answers at once, and when the schedule has had it counted", async () => {
  await expectExactAnswers();
  expect(await one("SELECT count(*) FROM milestones WHERE chain = ?")).toBe(0);
  await catchUp();
  expect(await one("SELECT count(DISTINCT facet) FROM milestones WHERE chain = ?")).toBe(7);
  expect(await one("SELECT count(DISTINCT facet) FROM subtotals WHERE chain = ?")).toBe(3);
  const written =
    "SELECT count(*) + (SELECT count(*) FROM subtotals WHERE chain = ?1) FROM milestones WHERE chain = ?1";
  expect(await one(written)).toBeLessThan(12_300 / 30);
  await expectExactAnswers();
});

test("another account's agent has no grants or entries here", async () => {
  const agentId = neighbour.agentIds[0];
  const theirs = await apiClient(gate.authorityUrl, neighbour.key).get(`/v1/grants?agentId=${agentId}&page=1`);
  expect(bodyOf(theirs, 200).total).toBeGreaterThan(200);
  for (const more of [{}, { principalId: PRINCIPALS[0] }, ...each("grants")])
    expect(await get("/v1/grants", { agentId, ...more, page: 1 })).toMatchObject({ total: 0, grants: [] });
  for (const more of [{}, { status: "blocked" }, { status: "failure" }])
    expect(await get("/v1/compliance/export/audit", { agentId, ...more })).toMatchObject({ total: 0, entries: [] });
});

test("answers stay exact while the earlier release goes on writing", async () => {
  await addOldWrites(1700);
  await expectExactAnswers();
  await Promise.all([catchUp(), gate.runSchedule(), gate.runSchedule()]);
  await expectExactAnswers();
});

test("subtotals are made again once a release that keeps none has taken a snapshot", async () => {
  await addOldWrites(300);
  const count = (where) => `(SELECT count(*) FROM grants WHERE account_id = ?1 AND ${where})`;
  const statuses = [
    "revoked_at IS NULL AND expires_at > ?2",
    "revoked_at IS NULL AND expires_at <= ?2",
    "revoked_at NOTNULL",
  ];
  await column(
    `INSERT OR REPLACE INTO censuses (chain, seq, at, active, expired, revoked, oldest)
     SELECT ?1, max(seq), ?2, ${statuses.map(count)}, '' FROM audit_entries WHERE developer_id = ?1`,
    isoTime(Date.now() - 6000),
  );
  await expectExactGrants();
  await catchUp();
  await expectExactGrants();
});

test("after a restore, which leaves a gap in the chain, the counts are those of the restored rows", async () => {
  const restore = await backUp(gate);
  await addOldWrites(1200);
  await catchUp();
  await api.newGrant({ agentId: account.agentIds[0] });
  await restore();
  await addOldWrites(100);
  await log(await api.newGrant({ agentId: account.agentIds[0] }));
  expect(await one("SELECT count(*) FROM audit_gaps WHERE developer_id = ?")).toBe(1);
  await expectExactAnswers();
});

test("a ledger counts its own changes without the schedule", async () => {
  const censusSeq = () => one("SELECT seq FROM censuses WHERE chain = ?");
  const before = await censusSeq();
  const agentId = account.agentIds[4];
  const grant = await api.newGrant({ agentId });
  for (let round = 0; round < 10; round++) await times(50, () => log(grant));
  bodyOf(await api.delete(`/v1/agents/${agentId}`), 204);
  await expect.poll(censusSeq, PATIENTLY).toBeGreaterThan(before);
  await expect.poll(uncounted, PATIENTLY).toBeLessThan(500);
  await expectExactAnswers();
});

test("a snapshot holds through a cascade, a revocation made twice or too late, and logged look-alikes", async () => {
  const agentId = account.agentIds[0];
  const parent = await api.newGrant({ agentId });
  const delegation = { parentGrantToken: parent.grantToken, subAgentId: account.agentIds[1], scopes: parent.scopes };
  await times(3, async () => bodyOf(await api.post("/v1/grants/delegate", delegation), 201));
  await readRows();
  const [lapsed] = plainly("grants", { status: "expired" }, isoTime()).slice(-1);
  for (const grantId of [parent.grantId, lapsed]) {
    const answers = await times(2, () => api.delete(`/v1/grants/${grantId}`));
    expect(answers.map(({ status }) => status).sort()).toEqual([204, 404]);
  }
  for (const action of ["grant.created", "grant.revoked"])
    bodyOf(await api.post("/v1/audit/log", { agentId, grantId: parent.grantId, action }), 201);
  await expectGrantsToHold();
});

test("a grant that commits after later ones were counted takes its place among them", async () => {
  const restore = await backUp(gate);
  // A real grant's id is then lower than these, which are counted.
  await addHistory(gate, account, random, { count: 2500, from: Date.now() + DAY, to: Date.now() + 2 * DAY });
  await catchUp();
  const { grantId } = await api.newGrant({ agentId: account.agentIds[0], principalId: PRINCIPALS[0] });
  expect(await one("SELECT count(DISTINCT facet) FROM subtotals WHERE chain = ? AND low > ?", grantId)).toBe(3);
  await expectExactAnswers();
  await addOldWrites(1200);
  await catchUp();
  await expectExactGrants();
  await restore();
});

test("grants that expire while the account is idle are noticed by readers, and then by the schedule", async () => {
  const snapshot = (field) => one(`SELECT ${field} FROM censuses WHERE chain = ?`);
  await readRows();
  const oldest = plainly("grants", { status: "active" }, isoTime(Date.now() + 600_000)).slice(-600);
  const justAfter = isoTime(Date.parse(await snapshot("at")) + 1);
  const expire = "UPDATE grants SET expires_at = ?2 WHERE account_id = ?1 AND id IN (SELECT value FROM json_each(?3))";
  await column(expire, justAfter, JSON.stringify(oldest));
  await expectGrantsToHold();
  await gate.runSchedule();
  await expect.poll(async () => (await snapshot("at")) >= justAfter, PATIENTLY).toBe(true);
  const expiredThen =
    "SELECT count(*) FROM grants WHERE account_id = chain AND revoked_at IS NULL AND expires_at <= at";
  expect(await snapshot(`expired - (${expiredThen})`)).toBe(0);
  await expectGrantsToHold();

  // As a ledger whose clock is a week ahead would have taken it.
  const restore = await backUp(gate);
  const ahead = isoTime(Date.now() + 7 * DAY);
  const [active, lapsed] = ["active", "expired"].map((status) => plainly("grants", { status }, ahead));
  await column(
    "UPDATE censuses SET at = ?2, active = ?3, expired = ?4 WHERE chain = ?1",
    ahead,
    active.length,
    lapsed.length,
  );
  await expectGrantsToHold();
  await gate.runSchedule();
  await expect.poll(async () => (await snapshot("at")) < ahead, PATIENTLY).toBe(true);
  await expectGrantsToHold();
  await restore();
});

test("a plan's limit is met at exactly the number of active grants", async () => {
  const soon = "SELECT count(*) FROM grants WHERE account_id = ? AND expires_at BETWEEN ? AND ?";
  await expect.poll(() => one(soon, isoTime(), isoTime(Date.now() + 600_000)), PATIENTLY).toBe(0);
  await readRows();
  const active = plainly("grants", { status: "active" }, isoTime());
  await restart({ plans: { pro: { grants: active.length + 1 } } });
  const asked = { agentId: account.agentIds[0], principalId: "user_1", scopes: ["calendar:read"] };
  const { grantId } = await api.newGrant(asked);
  expect(bodyOf(await api.post("/v1/authorize", asked), 402).code).toBe("PLAN_LIMIT_EXCEEDED");
  bodyOf(await api.delete(`/v1/grants/${grantId}`), 204);
  bodyOf(await api.post("/v1/authorize", asked), 201);
});

test("archived entries leave the counts, and their milestones go with them", async () => {
  await restart({ audit: { archiveAfter: "9d" } });
  // Only what comes before a signed entry of the ledger's own is archived.
  await api.newGrant({ agentId: account.agentIds[0] });
  bodyOf(await api.post("/v1/audit/checkpoints"), 201);
  const oldest = () => one("SELECT min(timestamp) FROM audit_entries WHERE developer_id = ?");
  await expect.poll(async () => Date.now() - Date.parse(await oldest()), PATIENTLY).toBeLessThan(11 * DAY);
  await restart({});
  const stranded = `SELECT count(*) FROM milestones WHERE chain = ?1 AND facet GLOB 'entries*'
    AND key < (SELECT min(seq) FROM audit_entries WHERE developer_id = ?1)`;
  expect(await one(stranded)).toBe(0);
  await expectExactAnswers();
});

test("a snapshot is not trusted once an earlier release has archived the entries that follow it", async () => {
  await addOldWrites(300);
  await gate.runSql(
    `UPDATE audit_segments SET last_seq = (SELECT max(seq) - 1 FROM audit_entries WHERE developer_id = ?1)
     WHERE developer_id = ?1 AND last_seq = (SELECT max(last_seq) FROM audit_segments WHERE developer_id = ?1)`,
    account.developerId,
  );
  await column(`DELETE FROM audit_entries WHERE developer_id = ?1
    AND seq <= (SELECT max(last_seq) FROM audit_segments WHERE developer_id = ?1)`);
  await readRows();
  await expectSummary({});
  await addOldWrites(1200);
  await catchUp();
  await expectExactAnswers();
});

test("several branches give exact answers, though ids and times of issue are in different orders", async () => {
  // Older than the history. A third are live, and the ids of one in 997 are far from their times.
  await column(
    `WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 34000)
     INSERT INTO grants (id, account_id, agent_id, principal_id, scopes, sandbox, depth, root_id, handles, issued_at, expires_at)
     SELECT printf('grnt_00%024d', i), ?1, iif(i % 9, ?2, ?3), iif(i % 18, 'user_0', 'user_1'), '[]', 0, 0, '', '[]',
       strftime('%Y-%m-%dT%H:%M:%fZ', 1e9 + i + iif(i % 997, i % 7, -i / 2), 'unixepoch'), iif(i % 3, '2002', '2999') FROM n`,
    ...account.agentIds.slice(0, 2),
  );
  // What the manual says to do after editing rows by hand.
  await column("DELETE FROM censuses WHERE chain = ?");
  await catchUp();
  const branches =
    "SELECT count(*) FROM subtotals WHERE chain = ? AND level = 'branch' GROUP BY facet, value ORDER BY 1 DESC";
  expect((await column(branches)).slice(0, 3)).toEqual([3, 3, 3]);

  // These commit late, and were issued before or after everything in the subtotals that their ids fall in.
  await addHistory(gate, account, random, { count: 60, from: Date.UTC(2010, 0), to: Date.UTC(2011, 0) });
  await column(`UPDATE grants SET issued_at = iif(rowid % 2, '1999', '2998') || substr(issued_at, 5)
    WHERE account_id = ? AND issued_at GLOB '2010*'`);
  const [early, late] = [isoTime(Date.UTC(2000, 0)), isoTime(Date.UTC(2900, 0))];

  const both = { agentId: account.agentIds[1], principalId: PRINCIPALS[0] };
  for (const count of [450, 1200]) {
    // Its revocations fall on grants of any age.
    await addOldWrites(count);
    if (count > 1000) await catchUp();
    await readRows();
    for (const status of [{}, ...STATUSES.grants.map((status) => ({ status }))]) {
      for (const filters of [{}, { agentId: account.agentIds[0] }, { principalId: PRINCIPALS[0] }, both])
        await expectPage("grants", { ...filters, ...status });
      await expectSummary(somePeriod("grants"));
      await expectExport("grants", { ...status, ...somePeriod("grants") });
    }
    // No old grant was revoked when its leaf was made.
    await expectExport("grants", { status: "revoked", until: isoTime(Date.UTC(2002, 0)) });
    for (const period of [{ until: early }, { since: late }, { since: early, until: late }]) {
      await expectSummary(period);
      await expectExport("grants", period);
    }
  }
});

test.for([
  ["/v1/compliance/export/grants", { status: "revoked" }, { limit: 150 }],
  ["/v1/compliance/export/grants", { status: "expired", until: "2001-09-09T03:15:00.000Z" }, { limit: 1300 }],
  ["/v1/compliance/evidence-pack", { since: "2001-09-09T03:00:00.000Z", until: "2001-09-09T04:15:00.000Z" }, {}],
  ["/v1/grants", { status: "revoked", principalId: PRINCIPALS[0] }, { pageSize: 70 }],
])("%s with %j, followed to its end, has each grant once", async ([path, filters, size]) => {
  const parts = [await get(path, { ...filters, ...size })];
  while (parts.at(-1).cursor) parts.push(await get(path, { ...filters, ...size, cursor: parts.at(-1).cursor }));
  expect(parts.length).toBeGreaterThan(2);
  expect(parts.flatMap(({ grants }) => keysOf(grants))).toEqual(plainly("grants", filters, isoTime()));
});

test("a great many expiries are read by no short list, and are counted in several batches", async () => {
  const before = Date.parse(await one("SELECT at FROM censuses WHERE chain = ?"));
  const [first, second] = [isoTime(before + 1), isoTime(before + 2)];
  // Some 11,000, of which one in twenty goes a moment later.
  const expire = "UPDATE grants SET expires_at = iif(rowid % 20, ?2, ?3) WHERE account_id = ?1 AND expires_at = '2999'";
  await column(expire, first, second);
  const short = () => get("/v1/grants", { principalId: "user_new", status: "expired", page: 2 });
  expect(await rowsReadBy(gate, short)).toBeLessThan(1000);

  await gate.runSql(`CREATE TABLE taken (chain, at);
    CREATE TRIGGER noting AFTER INSERT ON censuses BEGIN INSERT INTO taken VALUES (new.chain, new.at); END`);
  const taken = () => column("SELECT at FROM taken WHERE chain = ? ORDER BY rowid");
  await gate.runSchedule();
  await expect.poll(async () => (await taken()).at(-1) > second, PATIENTLY).toBe(true);
  expect((await taken())[0]).toBe(first);
  await expectGrantsToHold();
});
