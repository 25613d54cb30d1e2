// What happens between the vault's read and its answer. The Worker is made to call the test at that very moment.
import { afterAll, beforeAll, expect, test } from "vitest";
import { wrapDefault } from "../../../bench/wrap.ts";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { releaseTo, storeSecret, VAULT_SCOPES } from "../../support/person-data.ts";

const PAUSING = `
function pausingAfterVaultRead(DB) {
  const pausing = (statement) => ({
    bind: (...values) => pausing(statement.bind(...values)),
    async raw() {
      const rows = await statement.raw();
      await fetch("https://meanwhile.test/");
      return rows;
    },
  });
  const isRelease = (sql) => /from "vault_credentials" where .*"sandbox" = /.test(sql);
  return {
    prepare: (sql) => (isRelease(sql) ? pausing(DB.prepare(sql)) : DB.prepare(sql)),
    batch: (statements) => DB.batch(statements),
  };
}
let pausingEnv;`;

const script = (bundle) =>
  wrapDefault(
    bundle,
    "pausingWorker",
    (inner) => `${PAUSING}
    const pausingWorker = {
      fetch: (request, env, ctx) => ${inner}.fetch(request, (pausingEnv ??= { ...env, DB: pausingAfterVaultRead(env.DB) }), ctx),
    };`,
  );

let gatehouse, meanwhile;

beforeAll(async () => {
  const outbound = async () => {
    await meanwhile();
    return new Response();
  };
  gatehouse = await startGatehouse({ revocation: { leaseMs: 100 } }, { script, outbound });
});
afterAll(() => gatehouse?.stop());

test.each([
  ["nothing ends", 200, async () => undefined],
  ["the grant is revoked", 401, ({ grant }) => gatehouse.api.delete(`/v1/grants/${grant.grantId}`)],
  ["its parent is revoked", 401, ({ parent }) => gatehouse.api.delete(`/v1/grants/${parent.grantId}`)],
  ["the entry is deleted", 404, ({ entry }) => gatehouse.api.delete(`/v1/vault/credentials/${entry.id}`)],
])("if %s after the vault's read, the answer is %i", async (principalId, status, end) => {
  const { api } = gatehouse;
  const entry = await storeSecret(api, principalId);
  const parent = await api.newGrant({ principalId, scopes: VAULT_SCOPES });
  const delegation = { parentGrantToken: parent.grantToken, subAgentId: parent.agentId, scopes: VAULT_SCOPES };
  const grant = bodyOf(await api.post("/v1/grants/delegate", delegation), 201);
  let pauses = 0;
  meanwhile = () => end({ entry, parent, grant }).then(() => pauses++);

  const answer = await releaseTo(gatehouse, grant);
  const releases = await api.auditEntries(`?grantId=${grant.grantId}&action=vault.released`);
  expect([pauses, answer.status]).toEqual([1, status]);
  expect([answer.text.includes("gho_1"), releases.length]).toEqual(status === 200 ? [true, 1] : [false, 0]);
});
