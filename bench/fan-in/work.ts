// What each request asks of an overloaded target: as the gateway asks it, and in a batch as an aggregator does.
import { newSummary, summaryEntry } from "../../shared/audit/summary.ts";
import type { RuleLimits } from "../../shared/limits/limits.ts";
import type { Env, Io } from "../../workers/platform/env.ts";
import type { Target } from "../../workers/platform/fan-in/target.ts";
import { shardOf } from "../../workers/platform/objects/shards.ts";
import { RECORD_TARGET } from "../../workers/services/audit/fan-in-target.ts";
import type { AuditRecord } from "../../workers/services/audit/ledger/change.ts";
import { type Debit, newDebit } from "../../workers/services/budgets/debit.ts";
import { DEBIT_TARGET } from "../../workers/services/budgets/fan-in-target.ts";
import { CHECK_TARGET } from "../../workers/services/grants/fan-in-target.ts";
import { fanIn } from "../../workers/services/limits/fan-in-clients.ts";
import { ADMIT_TARGET } from "../../workers/services/limits/fan-in-target.ts";
import { admit } from "../../workers/services/limits/limiter.ts";
import {
  type Admission,
  type AdmissionRequest,
  releaseSlot,
} from "../../workers/services/limits/turnstile/admission.ts";

const SIGNER = "did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK";
/** In another shard, so that it also starts with no overload known. */
const ENROLLED = "did:web:enrolled.example";
const ACCOUNT = "dev_01KCZ0A7W3V5X9Y2B4D6F8H0JK";
const GRANTS = 1000;
/** Expired as they arrive, so that the sweep removes one for each that is added, as it does in steady traffic. */
const EXPIRED_MS = -60_000;
const RATES = { rule: "routes[0]", rpm: 1e9, dailyQuota: 1e9 };

export interface Work {
  request(io: Io): Promise<void>;
  batch(env: Env, requests: number): Promise<void>;
}

function work<Question, Answer>(
  target: Target<Question, Answer>,
  instance: string,
  question: () => Question,
  succeeded: (answer: Answer) => boolean,
): Work {
  const expectSuccess = (answer: Answer): void => {
    if (!succeeded(answer)) throw new Error(`${target.kind} answered ${JSON.stringify(answer)}`);
  };
  return {
    request: (io) => fanIn(target, instance).ask(io, question()).then(expectSuccess),
    async batch(env, requests) {
      const { answers } = await target.run(env, instance, Array.from({ length: requests }, question));
      answers.forEach(expectSuccess);
    },
  };
}

function signedRequest(limits: RuleLimits[], lifeMs: number): AdmissionRequest {
  const hash = (crypto.randomUUID() + crypto.randomUUID()).replaceAll("-", "");
  return { subject: SIGNER, limits, nonce: { hash, expiresAt: Date.now() + lifeMs } };
}

const isAdmitted = ({ outcome }: Admission): boolean => outcome === "admitted";

export function signed(lifeMs: number): Work {
  return work(ADMIT_TARGET, shardOf(SIGNER), () => signedRequest([RATES], lifeMs), isAdmitted);
}

const enrolled = (): AdmissionRequest => ({
  ...signedRequest([{ ...RATES, concurrency: 1e6 }], EXPIRED_MS),
  subject: ENROLLED,
});

/** Returned with the next batch. */
let lastLeases: string[] = [];

const slots: Work = {
  async request(io) {
    const { subject, limits, nonce } = enrolled();
    const admission = await admit(io, subject, limits, nonce);
    if (admission.outcome !== "admitted" || !admission.slot) throw new Error("a request got no slot");
    releaseSlot(admission.slot);
  },
  async batch(env, requests) {
    const leases = Array.from({ length: requests }, () => crypto.randomUUID());
    const asked = leases.map((loan) => ({ ...enrolled(), loan }));
    const returned = lastLeases.map((loan) => ({ loan, is: "returned" }) as const);
    lastLeases = leases;
    const { answers } = await ADMIT_TARGET.run(env, shardOf(ENROLLED), [...returned, ...asked]);
    if (!answers.every(isAdmitted)) throw new Error("a request got no slot");
  },
};

const grantNumbered = (number: number): string => `grnt_${String(number).padStart(26, "0")}`;
const anyGrant = (): string => grantNumbered(1 + Math.floor(Math.random() * GRANTS));

function strictCall(): AuditRecord {
  const about = { issuer: "https://example.com/_gatehouse", grantId: grantNumbered(0), agentDid: SIGNER };
  const calls = [{ method: "GET", path: "/api/calendar/events", outcome: "allow", count: 1 }];
  return { entries: [summaryEntry({ ...newSummary({ ...about, principalId: "user_1" }, Date.now()), calls })] };
}

function debit(): Debit {
  const grantId = anyGrant();
  const call = { description: "GET /api/search", metadata: { rule: "routes[0]" } };
  return newDebit({ accountId: ACCOUNT, grantId, handles: [grantId], units: 1, ...call });
}

export const WORK = {
  signed: signed(EXPIRED_MS),
  slots,
  unchecked: work(
    CHECK_TARGET,
    "0",
    () => ({ handles: [crypto.randomUUID(), anyGrant(), grantNumbered(0), SIGNER], leaseMs: 1000 }),
    ({ revoked }) => !revoked,
  ),
  strict: work(RECORD_TARGET, ACCOUNT, strictCall, (answer) => answer === null),
  cost: work(DEBIT_TARGET, "all", debit, (postings) => postings?.length === 1),
} satisfies Record<string, Work>;

export async function seedBudgets({ DB }: Env): Promise<void> {
  const ids = JSON.stringify(Array.from({ length: GRANTS }, (_, at) => grantNumbered(at + 1)));
  await DB.batch(
    [
      `INSERT INTO grants (id, account_id, agent_id, principal_id, scopes, sandbox, depth, root_id, handles, issued_at, expires_at)
        SELECT value, ?2, 'ag', 'user_1', '[]', 0, 0, value, '[]', '', '9999' FROM json_each(?1)`,
      `INSERT INTO budgets (id, account_id, grant_id, root_id, initial, remaining, currency, created_at, updated_at)
        SELECT 'bdg_' || value, ?2, value, value, 1e12, 1e12, 'USD', '', '' FROM json_each(?1)`,
    ].map((sql) => DB.prepare(sql).bind(ids, ACCOUNT)),
  );
}
