// `npm run bench:start`: what a new isolate costs. Many are started in one workerd, since one is too quick to time.
import { gzipSync } from "node:zlib";
import { runCommand } from "../cli/errors.ts";
import { claimPort, LOOPBACK } from "../cli/runtime/ports.ts";
import { workerOptions } from "../cli/runtime/workerd.ts";
import { cpuMs, workerdPid } from "./cpu.ts";
import { rawRequest, runLoad } from "./load.ts";
import { median } from "./round.ts";
import { BROWSER } from "./scenarios.ts";
import { startBoth } from "./setup.ts";

const ISOLATES = 30;

async function oneRequest(port: number): Promise<number> {
  const url = `http://${LOOPBACK}:${port}/blog/post`;
  const requests = [rawRequest(url, BROWSER)];
  return (await runLoad(url, () => requests.pop(), 10)).latencies[0] ?? Number.NaN;
}

async function measure(which: "bare" | "gatehouse"): Promise<{ startedMs: number; firstMs: number; script: string }> {
  const ports = await Promise.all(Array.from({ length: ISOLATES }, () => claimPort(0)));
  let script = "";
  const setup = await startBoth(50, {
    more(ours, bare) {
      const spec = which === "bare" ? bare : ours;
      script = spec.script;
      return ports.map((port) => workerOptions({ ...spec, port }, `copy-${port}`));
    },
  });
  try {
    const startedMs = cpuMs(workerdPid());
    const firsts: number[] = [];
    for (const port of ports) firsts.push(await oneRequest(port));
    return { startedMs, firstMs: median(firsts, 1), script };
  } finally {
    await setup.stop();
  }
}

await runCommand(async () => {
  const [bare, ours] = [await measure("bare"), await measure("gatehouse")];
  console.table({
    "Bundle, KB": Math.round(Buffer.byteLength(ours.script) / 1000),
    "Bundle gzipped, KB": Math.round(gzipSync(ours.script).length / 1000),
    "CPU to load an isolate, beyond a bare one's, ms": Math.round((ours.startedMs - bare.startedMs) / ISOLATES),
    "First page view, ms": ours.firstMs,
    "A bare Worker's first request, ms": bare.firstMs,
  });
});
