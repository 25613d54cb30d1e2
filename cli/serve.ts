import { resolve } from "node:path";
import { loadConfigFile } from "./config-file.ts";
import { type Addresses, type LocalGatehouse, startLocal } from "./runtime/local.ts";
import { shieldWorkerdFromTerminal } from "./runtime/shield.ts";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
const STOP_TIMEOUT_MS = 5000;

export interface ServeOptions {
  config?: string;
  port?: number;
  data?: string;
  json: boolean;
}

/** Starts a local Gatehouse from a configuration file. It runs until the process is told to stop. */
export async function startServing(options: ServeOptions): Promise<Addresses> {
  const { config, secrets, warnings } = await loadConfigFile(options.config);
  for (const warning of warnings) console.error(warning);
  if (!config.upstream) console.error("No `upstream` is set and there is no zone here, so forwarded requests get 502.");

  shieldWorkerdFromTerminal();
  const {
    miniflare: _miniflare,
    stop,
    ...addresses
  } = await startLocal({
    config,
    secrets: options.json ? secrets : { ...secrets, GATEHOUSE_LOG: "decisions" },
    port: options.port ?? config.port,
    dataDir: resolve(options.data ?? ".gatehouse/data"),
    // With --json, stdout is for programs, and holds only the one line.
    onLog: (level, message) => (options.json || level !== "log" ? console.error(message) : console.log(message)),
  });
  stopWhenAsked(stop);
  return addresses;
}

function stopWhenAsked(stop: LocalGatehouse["stop"]): void {
  let stopping = false;
  const stopAndExit = (): void => {
    if (stopping) return;
    stopping = true;
    // Exiting kills workerd too, should it hang.
    setTimeout(() => process.exit(1), STOP_TIMEOUT_MS);
    void stop().finally(() => process.exit(0));
  };
  for (const signal of STOP_SIGNALS) {
    // Miniflare's own handlers would exit at once, before the buffers are written.
    process.removeAllListeners(signal).on(signal, stopAndExit);
  }
  // npm, or a shell that it started, may die without passing a signal on.
  const parent = process.ppid;
  if (process.env.npm_lifecycle_event) setInterval(() => process.ppid !== parent && stopAndExit(), 200);
}

export async function serve(options: ServeOptions): Promise<void> {
  const addresses = await startServing(options);
  if (options.json) return console.log(JSON.stringify(addresses));
  console.log(`Gatehouse is running. Ctrl-C stops it.

  Gateway          ${addresses.url}
  Authority        ${addresses.authorityUrl}
  Admin key        ${addresses.adminKey}
  API key          ${addresses.apiKey}
  Sandbox API key  ${addresses.sandboxApiKey}
`);
}
