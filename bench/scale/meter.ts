// Wraps the built Worker, to report the rows that D1 reads for each statement. Locally the objects share the Worker's
// isolate, so theirs are counted too.
import { wrapDefault } from "../wrap.ts";

const METER = `
import { Ledger as MeteredLedger } from "./index.js";

// A ledger distrusts entries that it did not write, so it is told that it wrote the seeded ones.
MeteredLedger.prototype.adopt = function (head) {
  this.ctx.storage.kv.put("head", head);
};

const meteredWorker = ((worker) => {
  let rows;
  function meter(session) {
    // Every query goes through here. The public raw() and first() throw the figures away.
    const { _sendOrThrow } = session;
    session._sendOrThrow = async function (endpoint, sql, ...rest) {
      const results = await _sendOrThrow.call(this, endpoint, sql, ...rest);
      for (const [at, text] of [sql].flat().entries()) rows[text] = (rows[text] ?? 0) + [results].flat()[at].meta.rows_read;
      return results;
    };
  }
  return { ...worker, async fetch(request, env, ctx) {
    if (!rows) meter(Object.getPrototypeOf(env.DB.withSession()));
    rows ??= {};
    if (request.url.endsWith("/__adopt")) {
      const { chain, head } = await request.json();
      return Response.json(await env.LEDGER.getByName(chain).adopt(head) ?? null);
    }
    if (!request.url.endsWith("/__rows")) return worker.fetch(request, env, ctx);
    const taken = rows;
    rows = {};
    return Response.json(taken);
  } };
})`;

export function metered(bundle: string): string {
  return wrapDefault(bundle, "meteredWorker", (inner) => `${METER}(${inner});`);
}
