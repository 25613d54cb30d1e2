// One round of load against a loopback address, and what it cost workerd.
import { existsSync, readFileSync } from "node:fs";
import autocannon from "autocannon";

const CONNECTIONS = 16;
/** Linux reports CPU time in hundredths of a second. */
const TICK_US = 10_000;

export interface Round {
  requests: number;
  perSecond: number;
  p50: number;
  p99: number;
  cpuUs: number;
}

/** The CPU time of the workerd that this process started. NaN where there is no /proc. */
function workerdCpuUs(): number {
  const children = `/proc/${process.pid}/task/${process.pid}/children`;
  const pids = existsSync(children) ? readFileSync(children, "utf8").trim().split(" ") : [];
  const stat = pids.map((pid) => readFileSync(`/proc/${pid}/stat`, "utf8")).find((line) => line.includes("(workerd)"));
  const fields = stat?.split(" ") ?? [];
  return (Number(fields[13]) + Number(fields[14])) * TICK_US;
}

/** `settle` writes out what the round left in buffers; its CPU time counts. */
export async function runRound(
  url: string,
  headers: Record<string, string>,
  seconds: number,
  settle: () => Promise<unknown>,
): Promise<Round> {
  const cpuBefore = workerdCpuUs();
  const result = await autocannon({ url, headers, duration: seconds, connections: CONNECTIONS });
  await settle();
  const { errors, non2xx, duration, latency } = result;
  if (errors > 0 || non2xx > 0) throw new Error(`${url}: ${errors} errors and ${non2xx} answers other than 2xx`);
  const requests = result["2xx"];
  const cpuUs = (workerdCpuUs() - cpuBefore) / requests;
  return { requests, perSecond: requests / duration, p50: latency.p50, p99: latency.p99, cpuUs };
}

export function median(rounds: readonly Round[], figure: keyof Round): number {
  return rounds.map((round) => round[figure]).sort((a, b) => a - b)[Math.floor(rounds.length / 2)] ?? Number.NaN;
}
