// The built Worker with its rows metered, and with /__adopt for a seeded chain.
import { withMeter } from "../meter.ts";
import { wrapDefault } from "../wrap.ts";

const ADOPTING = `
// A ledger distrusts entries that it did not write, so it is told that it wrote the seeded ones.
Ledger.prototype.adopt = function (head) {
  this.ctx.storage.kv.put("head", head);
};

const adoptingWorker = ((worker) => ({ ...worker, async fetch(request, env, ctx) {
  if (!request.url.endsWith("/__adopt")) return worker.fetch(request, env, ctx);
  const { chain, head } = await request.json();
  return Response.json(await env.LEDGER.getByName(chain).adopt(head) ?? null);
} }))`;

export function metered(bundle: string): string {
  return withMeter(wrapDefault(bundle, "adoptingWorker", (inner) => `${ADOPTING}(${inner});`));
}
