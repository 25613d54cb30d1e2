// A whole local Gatehouse: the Worker, its stores, its secret and two accounts to begin with.
import { join } from "node:path";
import type { Miniflare, WorkerOptions } from "miniflare";
import type { Config } from "../../shared/config/schema.ts";
import { fillSecrets } from "../../shared/config/secrets.ts";
import { CommandError } from "../errors.ts";
import { atAddress } from "./address.ts";
import { bundleWorker, readWranglerFile, WORKER_ENTRY } from "./bundle.ts";
import { isSampleDir, loadKeys, type Rotation, rotateSecret, saveKeys } from "./data-dir.ts";
import { lockDataDir } from "./lock.ts";
import { claimPort, LOOPBACK } from "./ports.ts";
import { announceServer, forgetServer } from "./running-server.ts";
import { restartWorkerd, startWorkerd, type WorkerSpec, workerOptions } from "./workerd.ts";

export interface LocalOptions {
  config: Config;
  /** Those that the configuration reads, and any variables for the Worker. */
  secrets: Record<string, string>;
  /** An address of this machine. Default: loopback. */
  host?: string;
  port: number;
  /** A project's own entry, in place of the plain Worker. */
  entry?: string;
  dataDir: string;
  rotation?: Rotation;
  onLog(level: string, message: string): void;
  /** For benchmarks, which ask V8 about the heap. */
  inspectorPort?: number;
  /** For tests and benchmarks, which run other Workers beside this one or change how it is wired. */
  workers?(spec: WorkerSpec): WorkerOptions[] | Promise<WorkerOptions[]>;
}

/** What a reload can change. */
export type Settings = Pick<LocalOptions, "config" | "secrets">;

export interface Addresses {
  url: string;
  authorityUrl: string;
  adminKey: string;
  apiKey: string;
  sandboxApiKey: string;
}

export interface LocalGatehouse extends Addresses {
  miniflare: Miniflare;
  /** Restarts the Worker on the same port and folder. A failure may leave nothing serving, until the next call. */
  reload(settings: Settings): Promise<void>;
  /** Writes out what the Worker has buffered, and stops it. */
  stop(): Promise<void>;
}

const FIRST_ACCOUNTS = {
  apiKey: { name: "Local backend", mode: "live", firstParty: true },
  sandboxApiKey: { name: "Local sandbox", mode: "sandbox" },
} as const;

/** Calls the authority through workerd, which needs no DNS for its hostname. */
async function ensureAccount(
  miniflare: Miniflare,
  { authorityUrl, adminKey }: Pick<Addresses, "authorityUrl" | "adminKey">,
  account: object,
  knownKey: string | undefined,
): Promise<string> {
  if (knownKey) {
    const me = await miniflare.dispatchFetch(`${authorityUrl}/v1/me`, {
      headers: { Authorization: `Bearer ${knownKey}` },
    });
    await me.text();
    if (me.status !== 401) return knownKey;
  }
  const created = await miniflare.dispatchFetch(`${authorityUrl}/admin/accounts`, {
    method: "POST",
    headers: { Authorization: `Bearer ${adminKey}` },
    body: JSON.stringify(account),
  });
  const { apiKey, message } = (await created.json()) as { apiKey?: string; message?: string };
  if (!apiKey) throw new CommandError(`Could not create the first accounts: ${message}`);
  return apiKey;
}

export function refuseLoop({ config, secrets }: Settings, port: number): void {
  const upstream = URL.parse(fillSecrets(config.upstream ?? "", secrets).filled);
  if (upstream?.port === String(port) && [LOOPBACK, "localhost"].includes(upstream.hostname)) {
    throw new CommandError(
      `\`upstream\` is on port ${port}, where the gateway itself would be. Choose another with --port.`,
    );
  }
}

export async function startLocal(options: LocalOptions): Promise<LocalGatehouse> {
  const { dataDir, onLog, host = LOOPBACK, workers = (spec) => [workerOptions(spec)] } = options;
  refuseLoop(options, options.port);
  const unlock = lockDataDir(dataDir);
  let miniflare: Miniflare | undefined;
  try {
    forgetServer(dataDir);
    const wrangler = await readWranglerFile();
    const script = await bundleWorker(options.entry ?? WORKER_ENTRY);
    const port = await claimPort(options.port, host);
    const keys = options.rotation ? rotateSecret(dataDir, options.rotation) : loadKeys(dataDir);
    const ownSecrets = {
      GATEHOUSE_SECRET: keys.secret,
      ...(keys.previousSecret && { GATEHOUSE_SECRET_PREVIOUS: keys.previousSecret }),
      GATEHOUSE_ADMIN_KEY: keys.adminKey,
      ...(isSampleDir(dataDir) && { GATEHOUSE_SAMPLE: "true" }),
    };
    const prepare = async (settings: Settings) => {
      const { config, ...server } = atAddress(settings, host, port);
      const spec = { wrangler, script, config, secrets: { ...settings.secrets, ...ownSecrets }, host, port };
      const { inspectorPort } = options;
      const stateDir = join(dataDir, "state");
      return { server, workerd: { wrangler, workers: await workers(spec), stateDir, inspectorPort, onLog } };
    };
    const { server, workerd } = await prepare(options);
    const { url, authorityUrl } = server;
    const running = await startWorkerd(workerd);
    miniflare = running;

    const admin = { authorityUrl, adminKey: keys.adminKey };
    const accountKey = async (name: keyof typeof FIRST_ACCOUNTS): Promise<string> => {
      const key = await ensureAccount(running, admin, FIRST_ACCOUNTS[name], keys[name]);
      if (keys[name] && keys[name] !== key)
        onLog("warn", `The saved ${name} was rotated away, so this is a new account's.`);
      keys[name] = key;
      saveKeys(dataDir, keys);
      return key;
    };
    const accounts = { apiKey: await accountKey("apiKey"), sandboxApiKey: await accountKey("sandboxApiKey") };

    // Undefined after a restart that failed, which leaves no Worker to ask for its buffers.
    let withdraw: (() => void) | undefined = await announceServer(dataDir, server);
    const windDown = async (): Promise<void> => {
      if (!withdraw) return;
      withdraw();
      withdraw = undefined;
      await flushBuffers(running).catch(() => onLog("warn", "The last seconds of traffic may not have been recorded."));
    };
    const reload = async (settings: Settings): Promise<void> => {
      const next = await prepare(settings);
      await windDown();
      await restartWorkerd(running, next.workerd);
      withdraw = await announceServer(dataDir, next.server);
    };
    const stop = async (): Promise<void> => {
      await windDown();
      await running.dispose();
      unlock();
    };
    return { url, ...admin, ...accounts, miniflare: running, reload, stop };
  } catch (error) {
    await miniflare?.dispose();
    unlock();
    throw error;
  }
}

/** The hourly schedule begins by sending whatever the isolate has buffered. */
async function flushBuffers(miniflare: Miniflare): Promise<void> {
  await (await miniflare.getWorker()).scheduled({ cron: "stop" });
}
