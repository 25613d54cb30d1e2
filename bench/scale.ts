// `npm run bench:scale`: rows read and memory, with a long history and with one ten times as long.
import { runCommand } from "../cli/errors.ts";
import { claimPort } from "../cli/runtime/ports.ts";
import { measureHeap } from "./scale/heap.ts";
import { routesTried } from "./scale/routes.ts";
import { type Cost, grows, measureRows } from "./scale/rows.ts";
import { countHistory, startSite } from "./scale/site.ts";

/** Prints the heap and the matcher's work, and returns the rows, which are shown side by side. */
async function measure(size: number, routes: number): Promise<Map<string, Cost>> {
  console.log(`${size} grants and audit entries, ${routes} routes`);
  console.log("Routes tried for a path:", routesTried(routes));
  const inspectorPort = await claimPort(0);
  const site = await startSite(size, routes, inspectorPort);
  try {
    const started = Date.now();
    const made = await countHistory(site, size);
    const seconds = Math.round((Date.now() - started) / 1000);
    console.log(`Counting the history took ${seconds} s and made ${made} milestones and subtotals.`);
    const rows = await measureRows(site);
    console.log("Heap in MB, after:", await measureHeap(site, inspectorPort));
    return rows;
  } finally {
    await site.stop();
  }
}

await runCommand(async () => {
  const [small, large] = [await measure(100_000, 100), await measure(1_000_000, 1000)];
  console.log("Rows read by each call:");
  for (const [name, before] of small) {
    const after = large.get(name);
    if (!after) throw new Error(`"${name}" was measured only once.`);
    const figures = [before, after].map(({ rows }) => String(rows).padStart(9)).join("");
    console.log(`${figures}  ${grows(before, after) ? "grows" : "flat "}  ${name}`);
  }
});
