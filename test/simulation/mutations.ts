// Faults put into the bundle on purpose, to show that the simulation notices.

const ALWAYS_HOLDS = '((name)=>({name,condition:{sql:"1",params:[]}}))';

export const MUTATIONS = {
  /** A revocation answers without waiting out the leases. */
  "lease-wait": { promise: 1, find: /await scheduler\.wait\(remainingMs\)/g, put: ";" },
  /** A refresh token is checked when it is read, and not again as it is spent. */
  "single-use": { promise: 2, find: /found\d*(?=\("token is unused")/g, put: ALWAYS_HOLDS },
  /** An object that restarts forgets that it may have given leases. */
  "lease-after-eviction": { promise: 1, find: /Date\.now\(\)\+this\.#longestLeaseMs/g, put: "0" },
  /** A token that could not be checked is called invalid. */
  "false-refusal": { promise: 3, find: /SERVICE_UNAVAILABLE(?=",message:"The grant cannot be)/g, put: "TOKEN_INVALID" },
  /** A debit spares the budgets above its grant. */
  "parent-budget": { promise: "budgets", find: /(?<=ON b\.grant_id = h\.value)/g, put: " AND h.key = 0" },
  /** A strict call is forwarded although it could not be recorded. */
  "strict-audit": { promise: 6, find: /(?<=logFault\("could not audit a call",\w+\);)/g, put: "return arguments[2];" },
  /** A batch of summaries that is sent again is counted again. */
  "repeated-tally": { promise: 6, find: /INSERT INTO seen_batches VALUES/g, put: "SELECT" },
};

export function mutate(bundle, name) {
  const { find, put } = MUTATIONS[name];
  const places = bundle.match(find)?.length ?? 0;
  if (places !== 1) throw new Error(`The mutation ${name} fits ${places} places in the bundle. Make it fit one.`);
  return bundle.replace(find, put);
}
