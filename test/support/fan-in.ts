// Has targets report overload, counts the calls to them and their aggregators, and makes either fail.

// Locally all of a Worker's objects share one isolate, so one object's `probe` reaches the rest.
const PROBE = `
{
  let [seen, faults] = [{ target: 0, aggregators: [] }, {}];
  Turnstile.prototype.probe = (next) => {
    const before = JSON.stringify(seen);
    [seen, faults] = [{ target: 0, aggregators: [] }, next];
    return before;
  };
  const said = (reply) => ({ ...reply, isCrowded: faults.isCrowded ?? reply.isCrowded });
  const targets = { admit: [Turnstile, "admitAll"], check: [Revocations, "checkAll"], record: [Ledger, "recordAll"] };
  const [{ prototype }, method] = targets[WATCHED] ?? [class {}, "none"];
  const answer = prototype[method];
  prototype[method] = async function (...args) {
    seen.target++;
    if (faults.target) throw Object.assign(new Error("the target is down"), { [faults.target]: true });
    return said(await answer.apply(this, args));
  };
  const { gather } = Turnstile.prototype;
  Turnstile.prototype.gather = async function (...args) {
    seen.aggregators.push(this.ctx.id.name);
    const { aggregator } = faults;
    if (aggregator === "dies before") this.ctx.abort();
    if (aggregator === "waits") await scheduler.wait(40);
    const reply = await gather.apply(this, args);
    if (aggregator === "dies after") this.ctx.abort();
    if (aggregator === "is late") await scheduler.wait(3500);
    return said(reply);
  };
}`;

/** For `startGatehouse`'s `script`. A report of overload lasts so long by default that a slow machine cannot outlast it. */
export function withFanInProbe(bundle, kind = "admit", overloadMs = 600_000) {
  return `${bundle}${PROBE.replace("WATCHED", JSON.stringify(kind))}\nOVERLOAD_MS = ${overloadMs};`;
}

/** Sets the faults, and returns the calls made since the last probe. */
export async function probeFanIn({ miniflare }, faults = {}) {
  const objects = await miniflare.getDurableObjectNamespace("TURNSTILE");
  return JSON.parse(await objects.get(objects.idFromName("probe")).probe(faults));
}

/** How many of the answers have each status. */
export function tally(answers) {
  const groups = Object.entries(Object.groupBy(answers, ({ status }) => status));
  return Object.fromEntries(groups.map(([status, all]) => [status, all.length]));
}
