// The Overview's main figures, each beside that of the period before.
import type { JSX } from "hono/jsx/jsx-runtime";
import { comparableTotals, type Totals, totalsOf } from "../../../shared/traffic/comparison.ts";
import { readPreviousPeriod } from "../../services/traffic/previous-period.ts";
import type { View } from "./panel.tsx";
import { entriesOf, figure } from "./words.tsx";

const LABELS: Record<keyof Totals, string> = {
  requests: "Requests",
  crawlers: "From crawlers",
  agents: "From agents",
  refused: "Refused",
  ignoredRobots: "Ignored robots.txt",
  referred: "People referred",
};

function change(count: number, before: number): string {
  if (count === before) return "No change";
  const percent = Math.abs(count / before - 1) * 100;
  const size = before === 0 ? "" : percent < 1 ? "<1% " : `${figure(Math.floor(percent + 1e-9))}% `;
  return `${count > before ? "Up" : "Down"} ${size}from ${figure(before)}`;
}

export async function readTiles({ context, overview }: View): Promise<Awaited<JSX.Element>> {
  const { range, complete } = overview;
  const now = Date.now();
  const earlier = complete ? await readPreviousPeriod(context.env, range, now) : undefined;
  const before = earlier?.complete ? comparableTotals(earlier, now) : undefined;
  const totals = totalsOf(overview);
  const lacking = complete && !earlier ? "was not counted from its start" : "has not been summarised";
  return (
    <div class="stack tight">
      <dl class="tiles">
        {entriesOf(LABELS).map(([key, label]) => (
          <div>
            <dt>{label}</dt>
            <dd>{figure(totals[key])}</dd>
            {before && <dd class="change">{change(totals[key], before[key])}</dd>}
          </div>
        ))}
      </dl>
      <p class="muted small">
        {before
          ? `Compared with the ${range} before, up to the same point.`
          : `No comparison yet: the ${range} before ${lacking}.`}
      </p>
    </div>
  );
}
