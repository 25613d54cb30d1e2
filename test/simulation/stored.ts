// What the API shows once a run is over, in the shape that the model judges.
import { bodyOf } from "../support/api.ts";

async function verify(api) {
  let verdict;
  do {
    verdict = bodyOf(await api.get(`/v1/audit/verify${verdict ? `?cursor=${verdict.cursor}` : ""}`), 200);
  } while (verdict.valid === null);
  return verdict;
}

async function transactionsOf(api, grantId) {
  const all = [];
  for (let page = 1; ; page++) {
    const { transactions } = bodyOf(await api.get(`/v1/budget/transactions/${grantId}?page=${page}&pageSize=200`), 200);
    all.push(...transactions.map(({ id, description, amount }) => ({ id, description, amount: Number(amount) })));
    if (transactions.length < 200) return all;
  }
}

async function budgetsOf(api, history) {
  const budgets = [];
  for (const { grantId, status } of history.filter(({ kind }) => kind === "allocate")) {
    const isCertain = status === 201;
    const answer = await api.get(`/v1/budget/balance/${grantId}`);
    if (!isCertain && answer.json.grantId !== grantId) continue;
    const { initialBudget, remainingBudget } = bodyOf(answer, 200);
    const amounts = { initial: Number(initialBudget), remaining: Number(remainingBudget) };
    budgets.push({ grantId, isCertain, ...amounts, transactions: await transactionsOf(api, grantId) });
  }
  return budgets;
}

export async function readStored({ api, admin, logs }, history) {
  const { losses } = bodyOf(await admin.get("/admin/health"), 200);
  return {
    entries: await api.auditEntries(),
    verdict: await verify(api),
    lostCalls: losses.find(({ kind }) => kind === "audit")?.count ?? 0,
    confessed: new Set(logs.flatMap((line) => /could not take back (\w+)/.exec(line)?.[1] ?? [])),
    budgets: await budgetsOf(api, history),
  };
}
