// The built Worker on workerd, with real D1, KV and objects, started as `gatehouse serve` starts it.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "yaml";
import { startLocal } from "../../cli/runtime/local.ts";
import { claimPort } from "../../cli/runtime/ports.ts";
import { workerOptions } from "../../cli/runtime/workerd.ts";
import { parseConfig } from "../../shared/config/parse.ts";
import { apiClient } from "./api.ts";
import { send } from "./http.ts";
import { holdToLimits, isBreach, putUnder } from "./platform/control.ts";

/**
 * `config` is YAML or an object. Options:
 * - `secrets`: what the configuration's references read.
 * - `dataDir`: kept after `stop()`, for a restart.
 * - `instances`: how many isolates share the stores; `urls` has each one's address.
 * - `outbound(request)`: answers every fetch that the Worker makes, so that none leaves the machine.
 * - `script(bundle)`: changes the bundle; see faults.ts.
 * - `conditions`: those to start under, even none; see platform/conditions-worker.ts.
 *
 * A call past the Free plan's limits fails, and then so does `stop()`. See `setPlan` in platform/control.ts.
 */
export async function startGatehouse(config = {}, options = {}) {
  const { secrets = {}, instances = 1, outbound, script = (bundle) => bundle, conditions } = options;
  const parsed = parseConfig(typeof config === "string" ? config : stringify({ port: 0, ...config }), secrets);
  if (!parsed.ok) throw new Error(`The test's configuration is wrong: ${JSON.stringify(parsed.problems)}`);

  const dataDir = options.dataDir ?? mkdtempSync(join(tmpdir(), "gatehouse-"));
  const logs = [];
  const breaches = new Set();
  const urls = [];
  const local = await startLocal({
    config: parsed.config,
    secrets,
    port: options.port ?? 0,
    dataDir,
    onLog: (_level, message) => (isBreach(message) ? breaches.add(message) : logs.push(message)),
    async workers(spec) {
      const workers = [];
      for (let index = 0; index < instances; index++) {
        const port = index === 0 ? spec.port : await claimPort(0);
        const worker = workerOptions(
          { ...spec, port, script: script(spec.script) },
          index ? `copy-${index}` : undefined,
        );
        if (conditions) putUnder(worker, conditions);
        holdToLimits(worker);
        if (outbound) worker.dev.outboundService = { type: "fetcher", handler: outbound };
        urls.push(`http://127.0.0.1:${port}`);
        workers.push(worker);
      }
      return workers;
    },
  });

  const db = await local.miniflare.getD1Database("DB");
  return {
    ...local,
    urls,
    logs,
    breaches,
    dataDir,
    db,
    runSql: (sql, ...params) =>
      db
        .prepare(sql)
        .bind(...params)
        .run(),
    send: (path, request) => send(local.url, path, request),
    api: apiClient(local.authorityUrl, local.apiKey),
    sandbox: apiClient(local.authorityUrl, local.sandboxApiKey),
    admin: apiClient(local.authorityUrl, local.adminKey),
    anonymous: apiClient(local.authorityUrl),
    /** A client for a new account. */
    async newAccount(fields = { firstParty: true }) {
      const { json } = await this.admin.post("/admin/accounts", { name: "Another developer", ...fields });
      return Object.assign(apiClient(local.authorityUrl, json.apiKey), { developerId: json.developerId });
    },
    /** Runs the hourly schedule, which also writes out buffered records. */
    runSchedule: async (cron = "test") => (await local.miniflare.getWorker()).scheduled({ cron }),
    async stop() {
      await local.stop();
      if (!options.dataDir) rmSync(dataDir, { recursive: true, force: true });
      if (breaches.size > 0) throw new Error([...breaches].join("\n"));
    },
  };
}
