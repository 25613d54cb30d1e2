// Gatehouse and a bare pass-through Worker on one workerd, in front of one origin.
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { WorkerOptions } from "miniflare";
import { type LocalGatehouse, startLocal } from "../cli/runtime/local.ts";
import { claimPort, LOOPBACK } from "../cli/runtime/ports.ts";
import { type WorkerSpec, workerOptions } from "../cli/runtime/workerd.ts";
import { configSchema } from "../shared/config/schema.ts";
import { bareWorker, floorWorker } from "./yardsticks.ts";

const PAGE = `HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: 1024\r\n\r\n${"x".repeat(1024)}`;

/** Plain TCP, so that the origin is never what limits a round. Each request is one small packet. */
async function startOrigin(): Promise<string> {
  const port = await claimPort(0);
  const server = createServer({ noDelay: true }, (socket) => {
    socket.on("data", () => socket.write(PAGE)).on("error", () => socket.destroy());
    socket.unref();
  });
  await new Promise<void>((resolve) => server.listen(port, LOOPBACK, resolve).unref());
  return `http://${LOOPBACK}:${port}`;
}

export interface Setup {
  gatehouse: LocalGatehouse;
  db: Awaited<ReturnType<LocalGatehouse["miniflare"]["getD1Database"]>>;
  dataDir: string;
  bareUrl: string;
  floorUrl: string;
  upstream: string;
  /** Has the isolate send the records that it holds. */
  flush(): Promise<unknown>;
  stop(): Promise<void>;
}

interface Variation {
  /** Changes our bundle. */
  wrap?(script: string): string;
  more?(ours: WorkerSpec, bare: WorkerSpec): WorkerOptions[];
}

/** The routes that the load matches come last. */
export async function startBoth(routeCount: number, { wrap, more }: Variation = {}): Promise<Setup> {
  const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-bench-"));
  const upstream = await startOrigin();
  const others = Array.from({ length: routeCount - 3 }, (_, at) => ({
    path: `/api/part${at}/**`,
    requiredScopes: `part${at}:read`,
  }));
  const config = configSchema.parse({
    upstream,
    routes: [
      ...others,
      { path: "/data/**", require: "signature" },
      { path: "/api/calendar/**", requiredScopes: "calendar:read" },
      { path: "/**", public: true },
    ],
    crawlers: {
      rules: [
        { purpose: "training", action: "block" },
        { purpose: "search", action: "allow" },
      ],
    },
  });
  const [port, floorPort] = [await claimPort(0), await claimPort(0)];
  const gatehouse = await startLocal({
    config,
    secrets: {},
    port: 0,
    dataDir,
    onLog: (_level, message) => console.error(message),
    workers(spec) {
      const bare = { ...spec, script: bareWorker(upstream), port };
      return [
        workerOptions({ ...spec, script: wrap?.(spec.script) ?? spec.script }),
        workerOptions(bare, "bare"),
        workerOptions({ ...spec, script: floorWorker(upstream), port: floorPort }, "floor"),
        ...(more?.(spec, bare) ?? []),
      ];
    },
  });
  const worker = await gatehouse.miniflare.getWorker();
  return {
    gatehouse,
    db: await gatehouse.miniflare.getD1Database("DB"),
    dataDir,
    bareUrl: `http://${LOOPBACK}:${port}`,
    floorUrl: `http://${LOOPBACK}:${floorPort}`,
    upstream,
    flush: () => worker.scheduled({ cron: "flush" }),
    stop: () => gatehouse.stop().finally(() => rmSync(dataDir, { recursive: true, force: true })),
  };
}
