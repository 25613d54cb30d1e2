// `npm run bench:crowd`: what one caller's requests cost the object that owns its nonces and limits.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runCommand } from "../cli/errors.ts";
import { bundleWorker, readWranglerFile } from "../cli/runtime/bundle.ts";
import { claimPort, LOOPBACK } from "../cli/runtime/ports.ts";
import { startWorkerd, workerOptions } from "../cli/runtime/workerd.ts";
import { configSchema } from "../shared/config/schema.ts";
import { cpuMs, workerdPid } from "./cpu.ts";

const WORK = ["nonce", "limits", "nonce+limits"];
const ISOLATES = 100;
const A_SECOND_EACH = 100;
const SECONDS = 4;
/** 10,000 requests a second, in the 400 calls that a shard's gatherers make. */
const BATCH = 25;
const MEASURED = 20_000;
/** A minute of nonces at that rate. */
const STORED = 600_000;
/** Expired as they arrive, so that the sweep removes one for each that is added, as it does in steady traffic. */
const EXPIRED_MS = -60_000;

interface Meter {
  bytes: number;
  seconds: Record<number, Record<string, number>>;
}

async function ask<Answer = Meter>(
  port: number | undefined,
  path: string,
  query: Record<string, string | number> = {},
): Promise<Answer> {
  const search = Object.entries(query).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  const response = await fetch(`http://${LOOPBACK}:${port}${path}?${search.join("&")}`);
  if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  return (await response.json()) as Answer;
}

/** Seconds and waits are by the Worker's slowed clock. The first and last second are partial. */
async function reportCrowd(ports: number[]): Promise<void> {
  await Promise.all(ports.map((port) => ask(port, "/reset")));
  const load = { aSecond: A_SECOND_EACH, seconds: SECONDS };
  const waits = await Promise.all(ports.map((port) => ask<number[]>(port, "/requests", load)));
  console.table(Object.values((await ask(ports[0], "/")).seconds));
  const sorted = waits.flat().sort((a, b) => a - b);
  const at = (share: number): number | undefined => sorted[Math.floor(sorted.length * share)];
  console.log(
    `${sorted.length} requests were admitted. Half waited under ${at(0.5)} ms, and 99% under ${at(0.99)} ms.`,
  );
}

/** Of the whole process, so it includes making each batch and sending it. */
async function cpuInBatches(port: number | undefined, work: string): Promise<object> {
  const send = (total: number) => ask(port, "/batches", { work, total, size: BATCH, lifeMs: EXPIRED_MS });
  await send(MEASURED / 4);
  const before = cpuMs(workerdPid());
  for (let sent = 0; sent < MEASURED; sent += 1000) await send(1000);
  return { "CPU µs a request": Math.round(((cpuMs(workerdPid()) - before) * 1000) / MEASURED) };
}

async function fill(port: number | undefined, lifeMs: number): Promise<number> {
  for (let sent = 0; sent < STORED; sent += 50_000) {
    await ask(port, "/batches", { work: "nonce", total: 50_000, size: 10_000, lifeMs });
  }
  return (await ask(port, "/")).bytes;
}

await runCommand(async () => {
  const whole = await readWranglerFile();
  const bindings = whole.durable_objects.bindings.filter(({ name }) => name === "TURNSTILE");
  const wrangler = { ...whole, d1_databases: [], kv_namespaces: [], durable_objects: { bindings } };
  const spec = {
    wrangler,
    script: await bundleWorker("bench/crowd-worker.ts"),
    config: configSchema.parse({}),
    secrets: {},
  };
  const ports = await Promise.all(Array.from({ length: ISOLATES }, () => claimPort(0)));
  const workers = ports.map((port, at) => workerOptions({ ...spec, port }, at ? `copy-${at}` : undefined));
  const stateDir = mkdtempSync(join(tmpdir(), "gatehouse-bench-"));
  const miniflare = await startWorkerd({ wrangler, workers, stateDir, onLog: (_level, text) => console.error(text) });
  try {
    await reportCrowd(ports);
    const [port] = ports;
    const table: Record<string, object> = {};
    for (const work of WORK) table[work] = await cpuInBatches(port, work);
    const before = (await ask(port, "/")).bytes;
    const bytes = (await fill(port, 3_600_000)) - before;
    await fill(port, EXPIRED_MS);
    table[`nonce+limits, ${STORED} stored`] = await cpuInBatches(port, "nonce+limits");
    console.table(table);
    console.log(`A stored nonce takes ${Math.round(bytes / STORED)} bytes.`);
  } finally {
    await miniflare.dispose();
    rmSync(stateDir, { recursive: true, force: true });
  }
});
