// What the promises allow, as pure functions of what callers saw. It shares no code with the product.
//
// An operation has `id`, `kind`, `started` and, once answered, `ended` and `status`. The driver adds what it meant:
//   needs    the tokens, grants, agents and identities that it rests on, all the way up
//   ends     those that it revokes
//   secret   the code, refresh token or nonce that it spends
//   charge   a name for its debit, the same in a repeat, and `amount`
//   reached  how many times the origin logged it; only on requests to the gateway
//   made     the grant that it created
//   entries  what it must have put in the chain, whose last `seq` was `head` just after the answer

/** Any other answer is a failure: the operation may or may not have happened, then or later. */
const succeeded = ({ status }) => status >= 200 && status < 300;
const refused = ({ status }) => status >= 400 && status < 500;
const isAnswered = ({ ended }) => ended !== undefined;
const atGateway = ({ reached }) => reached !== undefined;
/** At the gateway the witness is the origin, whatever the caller was told. */
const passed = (op) => (atGateway(op) ? op.reached > 0 : succeeded(op));
/** A 404 says "already revoked", and binds just as much. */
const acknowledged = (op) => succeeded(op) || op.status === 404;

const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);
const broken = (promise, what, ...operations) => ({ promise, what, operations });
/** For what the Worker does in its own time: it is wrong only if it stays so. */
const owed = (...violation) => ({ ...broken(...violation), mayHeal: true });

function groupsOf(items, keyOf) {
  const groups = Map.groupBy(items, keyOf);
  groups.delete(undefined);
  return groups;
}

/** Gives the revocations, answered or not, of anything that an operation needs. */
function revocationsIn(history) {
  const pairs = history.flatMap((op) => (op.ends ?? []).map((name) => ({ name, op })));
  const byName = groupsOf(pairs, ({ name }) => name);
  return ({ needs = [] }) => needs.flatMap((name) => byName.get(name) ?? []).map(({ op }) => op);
}

function* revokedMeansRevoked(history) {
  const revocationsOf = revocationsIn(history);
  const charges = groupsOf(history, ({ charge }) => charge);
  for (const op of history.filter(passed)) {
    // A repeated debit gets the first one's answer.
    const { started } = charges.get(op.charge)?.[0] ?? op;
    const revocation = revocationsOf(op).find((one) => acknowledged(one) && one.ended < started);
    if (revocation) yield broken(1, `${op.kind} passed after a revocation had answered`, revocation, op);
  }
}

function* onceMeansOnce(history) {
  const revocationsOf = revocationsIn(history);
  for (const tries of groupsOf(history, ({ secret }) => secret).values()) {
    const [first] = tries;
    const winners = tries.filter(passed);
    if (winners.length > 1) yield broken(2, `${first.kind} had ${winners.length} winners`, ...winners);
    if (tries.every(refused) && revocationsOf(first).length === 0)
      yield broken(2, `${first.kind} had no winner`, ...tries);
  }
}

function* closedOnFailure(history) {
  const revocationsOf = revocationsIn(history);
  for (const op of history.filter(isAnswered)) {
    const { kind, status } = op;
    if (!op.statuses.includes(status)) yield broken(3, `${kind} was answered ${status}`, op);
    if (atGateway(op) && op.reached !== (status === 200 ? 1 : 0))
      yield broken(3, `${kind} was answered ${status}, and reached the origin ${op.reached} times`, op);
    // An agent that is told 401 throws its token away, so a fault must not look like one.
    if (status === 401 && !op.secret && !revocationsOf(op).some(({ started }) => started < op.ended))
      yield broken(3, `${kind} was refused a token that nobody had revoked`, op);
  }
}

/** A winner whose answer was lost shows only in the chain. Each code is for a principal of its own. */
function* noHiddenWinner(history, { entries }) {
  const roots = entries.filter(({ action, metadata }) => action === "grant.created" && !metadata.parentGrantId);
  for (const [principal, made] of groupsOf(roots, ({ principalId }) => principalId)) {
    if (made.length > 1) yield broken(2, `the code of ${principal} made ${made.length} grants`);
  }
  const refreshes = groupsOf(history, ({ kind, grantId }) => (kind === "refresh" ? grantId : undefined));
  const tokens = groupsOf(entries, ({ action, grantId }) => (action === "token.issued" ? grantId : undefined));
  for (const [grantId, tries] of refreshes) {
    const [spent, made] = [new Set(tries.map(({ secret }) => secret)).size, tokens.get(grantId)?.length - 1];
    if (made > spent) yield broken(2, `${spent} refresh tokens made ${made} tokens`, ...tries);
  }
}

/** As in an operation's `entries`. Undefined for what may be recorded many times. */
function nameOf({ action, metadata, grantId, agentId }) {
  if (action === "gateway.calls") {
    const [{ path, outcome }] = metadata.calls;
    return path.startsWith("/strict/") && outcome === "allow" ? path : undefined;
  }
  if (action === "token.reused") return undefined;
  return `${action} ${metadata.tokenId ?? metadata.authRequestId ?? (grantId || agentId)}`;
}

function* eventsAreChained(history, { entries, verdict }) {
  if (verdict.valid !== true) yield broken(6, `the chain does not verify: ${verdict.reason}`);
  const chained = groupsOf(entries, nameOf);
  for (const [name, copies] of chained) {
    if (copies.length > 1) yield broken(6, `${name} is in the chain ${copies.length} times`);
  }
  const seqOf = (name) => chained.get(name)?.[0].seq ?? Number.POSITIVE_INFINITY;
  for (const op of history.filter(succeeded)) {
    for (const name of op.entries ?? []) {
      if (seqOf(name) > op.head) yield broken(6, `${name} was not in the chain by the reply`, op);
    }
  }

  const revocationsOf = revocationsIn(history);
  for (const op of history.filter(({ made }) => made)) {
    const name = `grant.revoked ${op.made.grantId}`;
    const late = revocationsOf(op.made).find(
      (one) => succeeded(one) && op.ended < one.started && seqOf(name) > one.head,
    );
    if (late) yield broken(6, `${name} was not in the chain by the reply`, op, late);
  }
  // A revocation that failed half way must be finished, and not left in force with no record.
  for (const op of history.filter(({ isLast, status }) => isLast && status === 401)) {
    if (!chained.has(`grant.revoked ${op.grantId}`) && !chained.has(`token.revoked ${op.needs[0]}`))
      yield owed(6, "a token is refused, and its revocation is not in the chain", ...revocationsOf(op), op);
  }
}

function* callsAreCounted(history, { entries, lostCalls }) {
  const calls = history.filter((op) => atGateway(op) && op.grantId);
  const made = groupsOf(calls, (op) => `${op.grantId} ${op.error ?? "allow"}`);
  const rows = entries.flatMap(({ grantId, metadata }) => (metadata.calls ?? []).map((row) => ({ grantId, ...row })));
  const counted = groupsOf(rows, ({ grantId, outcome }) => `${grantId} ${outcome}`);
  const short = [];
  for (const key of new Set([...made.keys(), ...counted.keys()])) {
    const [grantId, outcome] = key.split(" ");
    const [ops, count] = [made.get(key) ?? [], sum(counted.get(key) ?? [], (row) => row.count)];
    // A strict call is refused if its entry may not have committed, and it may have.
    const unsure = made.get(`${grantId} SERVICE_UNAVAILABLE`)?.filter(({ kind }) => kind === "strict call") ?? [];
    const what = `${ops.length} calls of ${key} were counted as ${count}`;
    if (count > ops.length + (outcome === "allow" ? unsure.length : 0)) yield broken(6, what, ...ops);
    // A token that could not be checked names no grant.
    if (count < ops.length && outcome !== "SERVICE_UNAVAILABLE") short.push({ by: ops.length - count, what, ops });
  }
  if (sum(short, ({ by }) => by) > lostCalls) yield* short.map(({ what, ops }) => owed(6, what, ...ops));
}

function* budgetsAddUp(history, { budgets, confessed }) {
  const charges = groupsOf(history, ({ charge }) => charge);
  const paid = history.filter((op) => op.charge && passed(op));
  for (const { grantId, initial, remaining, transactions, isCertain } of budgets) {
    const spent = sum(transactions, ({ amount }) => amount);
    if (spent > initial || spent + remaining !== initial)
      yield broken("budgets", `${grantId} had ${initial}, spent ${spent} and has ${remaining} left`);
    const taken = groupsOf(transactions, ({ description }) => description);
    for (const [charge, rows] of taken) {
      const tries = charges.get(charge) ?? [];
      if (rows.length > 1 || tries.every(refused) || rows[0].amount !== tries[0].amount)
        yield broken("budgets", `${grantId} paid ${rows.map(({ amount }) => amount)} for ${charge}`, ...tries);
      // The gateway takes back the debit of a call that it refuses, or logs that it could not.
      else if (atGateway(tries[0]) && !passed(tries[0]) && !confessed.has(rows[0].id))
        yield owed("budgets", `${grantId} paid for ${charge}, which was refused`, ...tries);
    }
    // An allocation that failed may have landed after some of the debits.
    for (const op of paid.filter(({ needs, charge }) => isCertain && needs.includes(grantId) && !taken.has(charge)))
      yield broken("budgets", `${grantId} did not pay for ${op.charge}`, op);
  }
  const funded = new Set(budgets.map(({ grantId }) => grantId));
  for (const op of paid.filter(({ needs }) => !needs.some((name) => funded.has(name))))
    yield broken("budgets", `${op.kind} passed with no budget`, op);
}

/** Refusing everything would keep every other rule. `isLast` marks each token's call after the faults have stopped. */
function* recovers(history) {
  const revocationsOf = revocationsIn(history);
  for (const op of history.filter(({ isLast }) => isLast)) {
    const expected = revocationsOf(op).length === 0 ? [200] : [200, 401];
    if (!expected.includes(op.status)) yield broken("liveness", `with no faults, a call got ${op.status}`, op);
  }
}

/** What can be judged at any moment, with operations still under way. */
export function judgeSoFar(history) {
  return [revokedMeansRevoked, onceMeansOnce, closedOnFailure].flatMap((rule) => [...rule(history)]);
}

/** `stored` is what the API and the log show at the end: `{ entries, verdict, lostCalls, budgets, confessed }`. */
export function judge(history, stored) {
  const rules = [noHiddenWinner, eventsAreChained, callsAreCounted, budgetsAddUp, recovers];
  return [...judgeSoFar(history), ...rules.flatMap((rule) => [...rule(history, stored)])];
}
