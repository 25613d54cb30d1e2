// Wraps the built Worker, so that /__rows gives the rows that D1 has read for each statement since it was last asked.
// Locally the objects share the Worker's isolate, so theirs are counted too.
import { wrapDefault } from "./wrap.ts";

const METER = `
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
  return { ...worker, fetch(request, env, ctx) {
    if (!rows) meter(Object.getPrototypeOf(env.DB.withSession()));
    rows ??= {};
    if (!request.url.endsWith("/__rows")) return worker.fetch(request, env, ctx);
    const taken = rows;
    rows = {};
    return Response.json(taken);
  } };
})`;

export function withMeter(bundle: string): string {
  return wrapDefault(bundle, "meteredWorker", (inner) => `${METER}(${inner});`);
}

export async function rowsReadBy({ url }: { url: string }, work: () => Promise<unknown>): Promise<number> {
  const take = async (): Promise<Record<string, number>> =>
    (await fetch(`${url}/__rows`)).json() as Promise<Record<string, number>>;
  await take();
  await work();
  return Object.values(await take()).reduce((total, rows) => total + rows, 0);
}
