// What must have happened for a run to count. A run goes on until it has.

const PLACES = [
  ...["DB", "LEDGER", "REVOCATIONS", "TURNSTILE"].map((store) => `Worker → ${store}`),
  ...["DB", "REVOCATIONS"].map((store) => `Ledger → ${store}`),
];

const FAULTS = [
  ...["delay", "error before", "error after", "late commit"].flatMap((kind) => PLACES.map((at) => `${kind}: ${at}`)),
  ...["Ledger", "Revocations", "Turnstile"].map((object) => `eviction: ${object}`),
  "repeated alarm: Ledger",
  "stale: Worker → COPIES",
];

const ANSWERS = Object.entries({
  issue: [201, 400],
  delegate: [201],
  refresh: [201, 400],
  debit: [200, 402],
  "plain call": [200, 401, 503],
  "strict call": [200],
  "paid call": [200, 402],
  "forbidden call": [403],
  "signed call": [200, 401, 403],
  "revoke grant": [204, 404],
  "revoke token": [204],
  "revoke agent": [204],
  block: [201],
  page: [200],
}).flatMap(([kind, statuses]) => statuses.map((status) => `${kind}: ${status}`));

/** As `{"refresh: 201": 12}`. */
export function answersIn(history) {
  const groups = Map.groupBy(history, ({ kind, status }) => `${kind}: ${status}`);
  return Object.fromEntries([...groups].map(([answer, ops]) => [answer, ops.length]));
}

export function notYetSeen(history, faults) {
  const seen = { ...answersIn(history), ...faults };
  return [...ANSWERS, ...FAULTS].filter((name) => !seen[name]);
}
