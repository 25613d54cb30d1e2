import { createHash } from "node:crypto";
import { createLocalJWKSet, decodeJwt, jwtVerify } from "jose";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { bodyOf, expectChainToHold } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { SOON, times } from "../../support/protected.ts";

/** Makes D1 commit any batch that holds the words, and then fail, as it may when a connection drops. */
const LOSING_REPLIES = `
import { env as realBindings } from "cloudflare:workers";
const d1Methods = Object.getPrototypeOf(realBindings.DB);
const realBatch = d1Methods.batch;
d1Methods.batch = async function (statements) {
  const results = await realBatch.call(this, statements);
  if (statements.some(({ params }) => String(params).includes("lose the reply"))) throw new Error("connection lost");
  return results;
};`;

let gatehouse;

beforeAll(async () => {
  gatehouse = await startGatehouse(
    { authority: { plans: { free: { auditEntries: 5 } } } },
    { script: (bundle) => bundle + LOSING_REPLIES },
  );
});
afterAll(() => gatehouse.stop());

const sha256 = (text) => createHash("sha256").update(text).digest("hex");

/** An account with a grant, which makes four entries. */
async function newLog(plan = "enterprise") {
  const account = await gatehouse.newAccount({ firstParty: true, plan });
  const { agentId, grantId, grantToken } = await account.newGrant();
  const fields = { agentId, grantId, action: "email.sent" };
  return {
    ...account,
    ...fields,
    grantToken,
    log: (more) => account.post("/v1/audit/log", { ...fields, ...more }),
    logText: (metadata) =>
      account.post("/v1/audit/log", undefined, {
        body: `${JSON.stringify(fields).slice(0, -1)},"metadata":${metadata}}`,
      }),
    verify: async (query = "") => bodyOf(await account.get(`/v1/audit/verify${query}`), 200),
    checkpoint: async () => bodyOf(await account.post("/v1/audit/checkpoints"), 201),
    tamper: (statement, where) =>
      gatehouse.runSql(`${statement} WHERE developer_id = ? AND ${where}`, account.developerId),
  };
}

function hashOf(entry, metadataText = JSON.stringify(entry.metadata)) {
  const {
    entryId: id,
    agentId,
    agentDid,
    grantId,
    principalId,
    developerId,
    action,
    timestamp,
    prevHash,
    status,
  } = entry;
  const ordered = {
    id,
    agentId,
    agentDid,
    grantId,
    principalId,
    developerId,
    action,
    metadata: 0,
    timestamp,
    prevHash,
    status,
  };
  return sha256(JSON.stringify(ordered).replace('"metadata":0', () => `"metadata":${metadataText}`));
}

describe("logging", () => {
  test("an entry takes its ids from the grant, reads back, and cannot be changed", async () => {
    const [account, other] = [await newLog(), await newLog()];
    const entry = bodyOf(await account.log({ action: "grant.revoked", source: "gatehouse", id: "mine" }), 201);
    expect(entry).toMatchObject({
      entryId: expect.stringMatching(/^alog_/),
      agentDid: `did:grantex:${account.agentId}`,
      principalId: "user_1",
      metadata: {},
      status: "success",
      source: "api",
    });
    const path = `/v1/audit/${entry.entryId}`;
    bodyOf(await account.put(path, { action: "other" }), 404);
    bodyOf(await account.delete(path), 404);
    bodyOf(await other.get(path), 404);
    expect(bodyOf(await account.get(path), 200)).toEqual(entry);
    expect((await account.auditEntries()).map(({ source }) => source)).toEqual([...Array(4).fill("gatehouse"), "api"]);

    bodyOf(await account.delete(`/v1/grants/${account.grantId}`), 204);
    await gatehouse.runSql("UPDATE agents SET status = 'deleted' WHERE id = ?", account.agentId);
    bodyOf(await account.log({ status: "blocked", agentDid: entry.agentDid, principalId: "user_1" }), 201);
    expectChainToHold(await account.auditEntries());
  });

  test("invented ids and bad fields are refused by name, and nothing is written", async () => {
    const [account, other] = [await newLog(), await newLog()];
    bodyOf(await account.log({ grantId: "grnt_none" }), 404);
    bodyOf(await account.log({ grantId: other.grantId, agentId: other.agentId }), 404);
    const wrong = {
      agentId: other.agentId,
      agentDid: "did:x:y",
      principalId: "u2",
      action: "",
      status: "ok",
      metadata: [],
    };
    for (const [field, value] of Object.entries(wrong)) {
      expect(bodyOf(await account.log({ [field]: value }), 400).message).toMatch(new RegExp(`^${field} `));
    }
    for (const metadata of ['"text"', '{"a":[1e999]}', `{"a":[${Array(100_000).fill("1e20")}]}`]) {
      expect(bodyOf(await account.logText(metadata), 400).message).toMatch(/^metadata /);
    }
    expect(await account.auditEntries()).toHaveLength(4);
  });

  test("metadata comes back as the very text that was hashed", async () => {
    const account = await newLog();
    const large = `{"a":"${'\\"é'.repeat(260_000)}"}`;
    const stored = async (sent, canonical) => {
      const { entryId } = bodyOf(await account.logText(sent), 201);
      const { text, json } = await account.get(`/v1/audit/${entryId}`);
      expect(text.endsWith(`"metadata":${canonical}}`), text.slice(0, 900)).toBe(true);
      expect(json.hash).toBe(hashOf(json, canonical));
    };
    await stored('{"b":{"z":1,"__proto__":{"x":1}},"__proto__":2}', '{"__proto__":2,"b":{"__proto__":{"x":1},"z":1}}');
    await stored('{"\\udc00":"\\ud800 \\u0000 \\ud83d\\ude00"}', '{"\\udc00":"\\ud800 \\u0000 😀"}');
    await stored('{"n":[1E21,1.50,-0,1e20]}', '{"n":[1e+21,1.5,0,100000000000000000000]}');
    await stored("null", "{}");
    await stored(large, large);
    expectChainToHold(await account.auditEntries());
    // JavaScript reorders these keys as it parses, so only a verifier that keeps or sorts them agrees.
    await stored('{"9":1,"a":2,"10":3}', '{"10":3,"9":1,"a":2}');
    expect(await account.verify()).toMatchObject({ valid: true, checkedEntries: 10 });
  });

  test("only logged entries count against the plan, and a race does not overshoot", async () => {
    const account = await newLog("free");
    const statuses = (await times(20, () => account.log())).map(({ status }) => status);
    expect(statuses.sort()).toEqual([...Array(5).fill(201), ...Array(15).fill(402)]);
    await account.newGrant();
    expect(await account.verify()).toMatchObject({ valid: true, checkedEntries: 13 });
  });
});

describe("checkpoints", () => {
  test("one is signed unasked, is no entry, and is no token", async () => {
    const account = await newLog();
    const listed = async () => bodyOf(await account.get("/v1/audit/checkpoints"), 200).checkpoints;
    await expect.poll(listed, SOON).toHaveLength(1);
    const last = bodyOf(await account.log(), 201);
    const signed = await account.checkpoint();
    expect(await account.checkpoint()).toEqual(signed);
    expect((await listed()).at(-1)).toEqual(signed);
    expect(await account.auditEntries()).toHaveLength(5);

    const keys = createLocalJWKSet((await account.get("/.well-known/jwks.json")).json);
    const { payload } = await jwtVerify(signed.jws, keys, { typ: "audit-checkpoint+jwt" });
    const { developerId: chain } = account;
    expect(payload).toEqual({ iss: gatehouse.authorityUrl, iat: expect.any(Number), chain, seq: 5, hash: last.hash });
    expect((await account.post("/v1/tokens/verify", { token: signed.jws })).json.valid).toBe(false);
    await account.tamper(`UPDATE audit_checkpoints SET jws = '${account.grantToken}'`, "seq = 5");
    expect(await account.verify()).toMatchObject({ valid: false, reason: "checkpoint" });
  });

  test("a write that lands unacknowledged is still the ledger's own", async () => {
    const account = await newLog();
    bodyOf(await account.log({ action: "lose the reply" }), 503);
    expect(await account.verify()).toMatchObject({ valid: true, checkedEntries: 5 });
    bodyOf(await account.log({ action: "lose the reply" }), 503);
    expect(bodyOf(await account.log(), 201).seq).toBe(7);
    expect(await account.verify()).toMatchObject({ valid: true, checkedEntries: 7 });
  });

  test("the owner checks any chain that exists", async () => {
    const { developerId, checkpoint } = await newLog();
    const { admin } = gatehouse;
    const signed = bodyOf(await admin.post(`/admin/audit/${developerId}/checkpoints`), 201);
    expect(signed).toEqual(await checkpoint());
    expect((await admin.get(`/admin/audit/${developerId}/checkpoints`)).json.checkpoints).toContainEqual(signed);
    expect((await admin.get(`/admin/audit/${developerId}/verify`)).json).toMatchObject({
      valid: true,
      checkedEntries: 4,
    });
    expect((await admin.get("/admin/audit/outside/verify")).json).toMatchObject({ valid: true, checkedEntries: 0 });
    bodyOf(await admin.post("/admin/audit/outside/checkpoints"), 409);
    bodyOf(await admin.get("/admin/audit/dev_none/verify"), 404);
  });
});

describe("tampering with the database", () => {
  const dropCheckpoints = (account) => account.tamper("DELETE FROM audit_checkpoints", "1");

  async function rewrite(account, entries) {
    let prevHash = entries[0].hash;
    for (const entry of entries.slice(1)) {
      const hash = hashOf({ ...entry, action: "nothing", prevHash });
      await account.tamper(
        `UPDATE audit_entries SET action = 'nothing', prev_hash = '${prevHash}', hash = '${hash}'`,
        `seq = ${entry.seq}`,
      );
      prevHash = hash;
    }
    expectChainToHold(await account.auditEntries());
  }

  async function forge(account, [, , , last]) {
    const entryId = `alog_forged_${account.developerId}`;
    const hash = hashOf({ ...last, entryId, prevHash: last.hash });
    await gatehouse.runSql(
      `INSERT INTO audit_entries (developer_id, seq, id, agent_id, agent_did, grant_id, principal_id, action, metadata, status, timestamp, prev_hash, hash)
       SELECT developer_id, 5, ?, agent_id, agent_did, grant_id, principal_id, action, metadata, status, timestamp, hash, ? FROM audit_entries WHERE id = ?`,
      ...[entryId, hash, last.entryId],
    );
    expectChainToHold(await account.auditEntries());
    return entryId;
  }

  test.for([
    ["an edited entry", "content", 1, 1, (it) => it.tamper("UPDATE audit_entries SET metadata = '{}'", "seq = 2")],
    ["a removed entry", "link", 1, 2, (it) => it.tamper("DELETE FROM audit_entries", "seq = 2")],
    ["a removed first entry", "link", 0, 1, (it) => it.tamper("DELETE FROM audit_entries", "seq = 1")],
    [
      "two entries swapped",
      "link",
      1,
      2,
      async (it) => {
        await it.tamper("UPDATE audit_entries SET seq = -seq", "seq IN (2, 3)");
        await it.tamper("UPDATE audit_entries SET seq = 5 + seq", "seq < 0");
      },
    ],
    ["a cut tail", "truncated", 2, null, (it) => it.tamper("DELETE FROM audit_entries", "seq > 2")],
    ["an emptied chain", "truncated", 0, null, (it) => it.tamper("DELETE FROM audit_entries", "1")],
    ["a rewrite with new hashes", "checkpoint", 3, 3, rewrite],
  ])("%s is found, with the checkpoints deleted too", async ([, reason, checkedEntries, at, tamper]) => {
    const account = await newLog();
    const entries = await account.auditEntries();
    expect(await account.verify()).toMatchObject({ valid: true, checkedEntries: 4, firstBrokenAt: null, reason: null });
    await tamper(account, entries);
    await dropCheckpoints(account);
    const firstBrokenAt = entries[at]?.entryId ?? null;
    expect(await account.verify()).toMatchObject({ valid: false, reason, checkedEntries, firstBrokenAt });
    expect((await account.checkpoint()).hash).toBe(entries[3].hash);
    bodyOf(await account.log(), 201);
    expect((await account.verify()).valid).toBe(false);
  });

  test("a well-formed entry added behind the ledger's back is never vouched for", async () => {
    const account = await newLog();
    const firstBrokenAt = await forge(account, await account.auditEntries());
    const broken = { valid: false, reason: "foreign", checkedEntries: 4, firstBrokenAt };
    expect(await account.verify()).toMatchObject(broken);
    expect((await account.checkpoint()).seq).toBe(4);
    expect(bodyOf(await account.log(), 201).seq).toBe(6);
    expect(decodeJwt((await account.checkpoint()).jws)).toMatchObject({ seq: 6, foreignFrom: 5 });
    expect(await account.verify()).toMatchObject(broken);
  });

  test("a check in parts says valid only at the end, and its cursor serves nobody else", async () => {
    const [account, other] = [await newLog(), await newLog()];
    const first = await account.verify("?limit=3");
    expect(first).toMatchObject({ valid: null, checkedEntries: 3, cursor: expect.any(String) });
    bodyOf(await account.log(), 201);
    const rest = `?limit=3&cursor=${first.cursor}`;
    expect(await account.verify(rest)).toMatchObject({ valid: true, checkedEntries: 4, cursor: null });
    bodyOf(await other.get(`/v1/audit/verify${rest}`), 400);
    const edited = first.cursor.replace(/.(?=.{60}$)/, (letter) => (letter === "A" ? "B" : "A"));
    expect(bodyOf(await account.get(`/v1/audit/verify?cursor=${edited}`), 400).message).toMatch(/^cursor /);
    await account.tamper("DELETE FROM audit_entries", "seq > 3");
    await dropCheckpoints(account);
    expect(await account.verify(rest)).toMatchObject({ valid: false, reason: "truncated", checkedEntries: 3 });
  });
});
