import { existsSync } from "node:fs";
import { isIP } from "node:net";
import { dirname, join, resolve } from "node:path";
import type { Miniflare } from "miniflare";
import { HOUR_MS } from "../shared/formats/time.ts";
import type { LoadedConfig } from "./config-file.ts";
import { loadConfigFile } from "./config-file.ts";
import { servedConsole } from "./console-address.ts";
import { CommandError } from "./errors.ts";
import { describePasswords, secretsToRenew } from "./passwords.ts";
import { typedPath } from "./paths.ts";
import { ownEntry } from "./project.ts";
import { cautionsFor, withLocalConsole, withTrustedProxies } from "./runtime/address.ts";
import type { Rotation } from "./runtime/data-dir.ts";
import { type Addresses, type Settings, startLocal } from "./runtime/local.ts";
import { createLog, type Log, type LogFormat } from "./runtime/log.ts";
import { LocalPasswords } from "./runtime/passwords.ts";
import { LOOPBACK } from "./runtime/ports.ts";
import { reloader } from "./runtime/reload.ts";
import { obeySignals } from "./runtime/signals.ts";
import { shieldWorkerdFromTerminal } from "./runtime/terminal-signals.ts";
import { watchFile } from "./runtime/watch-file.ts";
import { endWorkerdWithUs } from "./runtime/watchdog.ts";

export interface ServeOptions {
  config?: string;
  host?: string;
  port?: number;
  trustedProxies?: string[];
  data?: string;
  rotation?: Rotation;
  /** The people who are to have a new password. */
  newPasswords?: string[];
  json: boolean;
  logFormat?: LogFormat;
}

function readHost(host = LOOPBACK): string {
  if (host === "localhost") return LOOPBACK;
  if (isIP(host) && !host.includes("%")) return host;
  throw new CommandError(`--host must be an IP address, such as 0.0.0.0, not "${host}". A name goes in \`publicUrl\`.`);
}

function dataDirOf({ data = ".gatehouse/data" }: ServeOptions): string {
  return resolve(data);
}

function logOf({ logFormat = "text", json }: ServeOptions): Log {
  // With --json, stdout is for programs, and holds only the one line.
  return createLog(logFormat, { keepStdout: json });
}

/** What the file means on this machine. Its warnings go to the log. */
function settingsFrom(
  { config: written, secrets, warnings }: LoadedConfig,
  host: string,
  options: ServeOptions,
): Settings {
  const log = logOf(options);
  const config = withTrustedProxies(written, options.trustedProxies);
  for (const warning of [...warnings, ...cautionsFor(config, host)]) log("warn", warning);
  if (!config.upstream) log("warn", "No `upstream` is set and there is no zone here, so forwarded requests get 502.");
  return {
    config: withLocalConsole(config, host),
    secrets: options.json
      ? secrets
      : { ...secrets, GATEHOUSE_LOG: options.logFormat === "json" ? "json" : "decisions" },
  };
}

function withPasswords(loaded: LoadedConfig, passwords: LocalPasswords, people: string[] = []): LoadedConfig {
  const renewed = secretsToRenew(loaded.config, people);
  const given = renewed.find((name) => !loaded.unsetPasswords.includes(name));
  if (given) throw new CommandError(`${given} comes from the environment or .dev.vars. Change it there, or unset it.`);
  return { ...loaded, secrets: { ...loaded.secrets, ...passwords.valuesFor(loaded.unsetPasswords, renewed) } };
}

/** Saves the new passwords of settings that are in force, and shows them. They never go through the log. */
function announcePasswords(passwords: LocalPasswords, { config, secrets }: Settings, options: ServeOptions): void {
  const made = passwords.saveNew(secrets);
  if (Object.keys(made).length === 0) return;
  if (options.json) console.log(JSON.stringify({ passwords: made }));
  else if (options.logFormat === "json") logOf(options)("info", `A new password is in ${passwords.file}.`);
  else console.log(`${describePasswords(config, made, "serve")}\n`);
}

type Serving = Addresses & { consoleUrl?: string; miniflare: Miniflare; showPasswords(): void };

/** Starts a local Gatehouse from a configuration file, and follows that file until the process is told to stop. */
export async function startServing(options: ServeOptions): Promise<Serving> {
  const host = readHost(options.host);
  const log = logOf(options);
  const passwords = new LocalPasswords(dataDirOf(options));
  const loaded = withPasswords(await loadConfigFile(options.config), passwords, options.newPasswords);
  const settings = settingsFrom(loaded, host, options);
  const file = typedPath(loaded.file);

  shieldWorkerdFromTerminal();
  endWorkerdWithUs();
  const gatehouse = await startLocal({
    ...settings,
    entry: await ownEntry(dirname(file)),
    host,
    port: options.port ?? settings.config.port,
    dataDir: dataDirOf(options),
    rotation: options.rotation,
    onLog: log,
  });
  const { miniflare, stop, reload: _, ...addresses } = gatehouse;

  const read = async (): Promise<Settings> => {
    const changed = await loadConfigFile(file);
    // A write that failed leaves this, and with no routes everything would be public.
    if (changed.source.length === 0) throw new CommandError(`${file} is empty.`);
    return settingsFrom(withPasswords(changed, passwords), host, options);
  };
  const onReloaded = (next: Settings): void => announcePasswords(passwords, next, options);
  const reload = obeySignals({ stop, reload: reloader({ gatehouse, file, settings, read, onReloaded, log }), log });
  void watchFile(file, loaded.source, reload);

  // workerd fires no cron triggers.
  const runSchedule = async (): Promise<unknown> => (await miniflare.getWorker()).scheduled({ cron: "hourly" });
  setInterval(() => runSchedule().catch(() => log("error", "The hourly jobs did not run.")), HOUR_MS);
  return {
    ...addresses,
    miniflare,
    showPasswords: () => announcePasswords(passwords, settings, options),
    consoleUrl: servedConsole(settings, host, Number(new URL(addresses.url).port || 80)),
  };
}

const OPEN_CONSOLE = "To open it on a host of its own, set `console: { ownHost: true }` and `publicUrl`.";

function describeKeys({ adminKey, apiKey, sandboxApiKey }: Addresses): string {
  return `
  Admin key        ${adminKey}
  API key          ${apiKey}
  Sandbox API key  ${sandboxApiKey}`;
}

function announce(
  { consoleUrl, ...addresses }: Omit<Serving, "showPasswords" | "miniflare">,
  keysFile: string,
  showsKeys: boolean,
  options: ServeOptions,
): void {
  const { url, authorityUrl } = addresses;
  if (options.json) console.log(JSON.stringify(addresses));
  else if (options.logFormat === "json" || !process.stdout.isTTY) {
    const log = logOf(options);
    log("info", `Gatehouse is running at ${url} (authority: ${authorityUrl}).`);
    log("info", `The admin key and the API keys are in ${keysFile}. In a container, read that file there.`);
    const signIn = `The console is at ${consoleUrl} (sign in with the adminKey from that file).`;
    log("info", consoleUrl ? signIn : `The console is closed. ${OPEN_CONSOLE}`);
  } else
    console.log(`Gatehouse is running. Ctrl-C stops it.

  Gateway          ${url}
  Authority        ${authorityUrl}
  Console          ${consoleUrl ? `${consoleUrl} (sign in with the admin key)` : `Closed. ${OPEN_CONSOLE}`}
  Keys             ${keysFile}${showsKeys ? describeKeys(addresses) : ""}
`);
}

async function startAndAnnounce(options: ServeOptions): Promise<void> {
  const keysFile = join(dataDirOf(options), "keys.json");
  // Anything but a terminal may be a log, which is kept, and read by more people.
  const showsKeys = process.stdout.isTTY && !existsSync(keysFile);
  const { showPasswords, miniflare: _, ...serving } = await startServing(options);
  announce(serving, keysFile, showsKeys, options);
  showPasswords();
}

export async function serve(options: ServeOptions): Promise<void> {
  try {
    await startAndAnnounce(options);
  } catch (error) {
    if (options.logFormat !== "json" || !(error instanceof CommandError)) throw error;
    logOf(options)("error", error.message);
    process.exitCode = error.exitCode;
  }
}
