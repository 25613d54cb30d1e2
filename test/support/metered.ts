// Makes the Worker add up the rows that D1 says it has read for it.
import { wrapDefault } from "../../bench/wrap.ts";
import { send } from "./http.ts";

const METER = `
function wrapWithMeter(worker) {
  let rows = 0;
  let patched = false;
  const count = (result) => {
    for (const { meta } of [result].flat()) rows += meta.rows_read;
    return result;
  };
  function patch(db) {
    patched = true;
    const [database, statement] = [db, db.prepare("")].map(Object.getPrototypeOf);
    const { all } = statement;
    for (const [owner, name] of [[database, "batch"], [statement, "all"], [statement, "run"]]) {
      const real = owner[name];
      owner[name] = async function (...args) { return count(await real.apply(this, args)); };
    }
    // These two give no figures, so a query is run once more for them.
    for (const name of ["raw", "first"]) {
      const real = statement[name];
      statement[name] = async function (...args) {
        if (/^\\s*select/i.test(this.statement)) count(await all.call(this));
        return real.apply(this, args);
      };
    }
  }
  return {
    ...worker,
    fetch(request, env, ctx) {
      if (!patched) patch(env.DB);
      return request.url.endsWith("/__rows") ? Response.json(rows) : worker.fetch(request, env, ctx);
    },
  };
}`;

/** For `startGatehouse`'s `script` option. */
export function withMeter(bundle) {
  return wrapDefault(bundle, "meteredWorker", (inner) => `${METER}\nconst meteredWorker = wrapWithMeter(${inner});`);
}

export async function rowsReadBy({ url }, work) {
  const before = (await send(url, "/__rows")).json;
  await work();
  return (await send(url, "/__rows")).json - before;
}
