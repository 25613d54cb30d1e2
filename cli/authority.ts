// Which authority a command calls, with which key, and what to do when that fails.

import { join, resolve } from "node:path";
import { Gatehouse, GatehouseApiError, GatehouseNetworkError } from "../client/index.ts";
import { readAddress } from "../shared/formats/typed-address.ts";
import { isLoopbackName } from "../shared/http/loopback.ts";
import { withoutTrailingSlashes } from "../shared/http/slashes.ts";
import { understood } from "./command.ts";
import { CommandError, EXIT } from "./errors.ts";
import { typedPath } from "./paths.ts";
import { loadKeys } from "./runtime/data-dir.ts";
import { fetchFromServer, findServer, type RunningServer } from "./runtime/running-server.ts";
import { plain } from "./terminal.ts";

export interface AuthorityFlags {
  authority?: string;
  data?: string;
}

export type KeyName = keyof typeof VARIABLES;

interface Access {
  key: string;
  /** For messages. */
  from: string;
  /** The only way that the key may be sent. */
  fetch: typeof fetch;
}

const VARIABLES = { apiKey: "GATEHOUSE_API_KEY", adminKey: "GATEHOUSE_ADMIN_KEY" } as const;
const NAME_IT = "Pass --authority URL or set GATEHOUSE_AUTHORITY_URL, such as https://www.example.com/_gatehouse";

/** By what the database has of an owner's revocation. */
const CAVEATS = new Map([
  ["pending", "It is in force. The database did not take the record, and will get it later."],
  ["none", "The database has no record of that id, which is refused from here on. Check that it is the right one."],
]);

export function isLoopback(url: string): boolean {
  return isLoopbackName(new URL(url).hostname);
}

/** Recognises Gatehouse by the headers that it sets on every answer. */
export function isFromAuthority({ headers }: Pick<Response, "headers">): boolean {
  return /^[\da-f-]{36}$/.test(headers.get("x-request-id") ?? "") && headers.has("x-content-type-options");
}

/** The text is not repeated, since it may hold a password. */
export function readUrl(text: string, name: string): string {
  const url = URL.parse(understood(name, readAddress(text)));
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search)
    return url.origin + withoutTrailingSlashes(url.pathname);
  throw new CommandError(`${name} must begin with https:// or http://, and have no password or query.`, {
    code: "USAGE",
  });
}

function dataDirOf({ data }: AuthorityFlags): string {
  return data ? typedPath(data) : resolve(".gatehouse/data");
}

/** A flag beats the environment, so --data leads to the folder's own server. */
export function namedAuthority({ authority, data }: AuthorityFlags): string | undefined {
  const named = authority || (data ? undefined : process.env.GATEHOUSE_AUTHORITY_URL);
  return named ? readUrl(named, "The authority's URL") : undefined;
}

/** The authority of the `serve` that holds the data folder, at the address where that listens. */
async function localAuthority(flags: AuthorityFlags): Promise<{ url: string; fetch: typeof fetch }> {
  const dir = dataDirOf(flags);
  const server = await findServer(dir);
  if (!server)
    throw new CommandError(`No authority is named, and \`gatehouse serve\` is not running on ${dir}.\n${NAME_IT}`, {
      code: "USAGE",
    });
  const { host, pathname } = new URL(server.authorityUrl);
  return { url: server.url + withoutTrailingSlashes(pathname), fetch: fetchFromServer(server, host) };
}

/** A public name does not count: the same file may also be deployed, and the name lead there. */
function listensAt(server: RunningServer, url: URL): boolean {
  const own = new URL(server.url);
  const isSameHost = url.hostname === own.hostname || /(?:^|\.)localhost$/.test(url.hostname);
  return isSameHost && url.protocol === own.protocol && url.port === own.port;
}

/** A key is never an argument, which other users and the shell's history can see. */
function exportedKey(name: KeyName, { data }: AuthorityFlags): Omit<Access, "fetch"> | undefined {
  const key = process.env[VARIABLES[name]]?.trim();
  return key && !data ? { key, from: VARIABLES[name] } : undefined;
}

function folderKey(name: KeyName, flags: AuthorityFlags): Omit<Access, "fetch"> | undefined {
  const key = loadKeys(dataDirOf(flags))[name];
  return key ? { key, from: join(dataDirOf(flags), "keys.json") } : undefined;
}

/** The key for an authority that the user named. Those of a data folder go only to the server that holds it. */
export async function findKey(name: KeyName, url: string, flags: AuthorityFlags): Promise<Access | undefined> {
  const exported = exportedKey(name, flags);
  if (exported) {
    if (url.startsWith("http:") && !isLoopback(url))
      throw new CommandError(`${VARIABLES[name]} would be sent to ${url} unencrypted. Use https://.`, {
        code: "USAGE",
      });
    return { ...exported, fetch };
  }
  const server = isLoopback(url) ? await findServer(dataDirOf(flags)) : undefined;
  if (!server || !listensAt(server, new URL(url))) return undefined;
  const key = folderKey(name, flags);
  return key && { ...key, fetch: fetchFromServer(server, new URL(url).host) };
}

async function locate(flags: AuthorityFlags, needs: KeyName | undefined): Promise<{ url: string } & Partial<Access>> {
  const url = namedAuthority(flags);
  if (url) return { url, ...(needs && (await findKey(needs, url, flags))) };
  return { ...(await localAuthority(flags)), ...(needs && (exportedKey(needs, flags) ?? folderKey(needs, flags))) };
}

function adviseOn(error: unknown, url: string, keyFrom: string | undefined): unknown {
  const unavailable = { code: "UNAVAILABLE", exitCode: EXIT.unavailable };
  // The client's word for an argument that it cannot send.
  if (error instanceof TypeError) return new CommandError(plain(error.message), { code: "USAGE" });
  if (error instanceof GatehouseNetworkError) {
    const next = isLoopback(url)
      ? "Start `gatehouse serve`, or give its address with --authority."
      : `Try: gatehouse doctor ${url}`;
    return new CommandError(`${error.message} ${next}`, unavailable);
  }
  if (!(error instanceof GatehouseApiError)) return error;
  const { status, code = "FAILED", requestId } = error;
  const message = plain(error.message);
  if (!error.code && status < 500)
    return new CommandError(`${url} answered ${status}, and not as an authority does.\n${NAME_IT}`, unavailable);
  if (status === 401 && keyFrom)
    return new CommandError(
      `${message} It came from ${keyFrom}. Check that it is this authority's, and was not rotated.`,
      { code, exitCode: EXIT.unauthorized },
    );
  if (status === 429 || status >= 500)
    return new CommandError(
      `${message}${requestId ? ` (request ${plain(requestId)})` : ""}\nTry again, or run: gatehouse doctor ${url}`,
      { ...unavailable, code },
    );
  return new CommandError(status === 404 ? `${message} Check the id against the matching list command.` : message, {
    code,
  });
}

/** Many sites answer 200 to anything, which must not pass for a revocation. */
async function expectAuthority(response: Response): Promise<Response> {
  const caveat = CAVEATS.get(response.headers.get("x-gatehouse-record") ?? "");
  if (caveat && response.ok) console.error(caveat);
  if (response.status >= 500 || isFromAuthority(response)) return response;
  await response.body?.cancel();
  throw new GatehouseApiError(response.status, undefined);
}

export async function withAuthority<T>(
  flags: AuthorityFlags,
  needs: KeyName | undefined,
  work: (client: Gatehouse) => Promise<T>,
): Promise<T> {
  const { url: baseUrl, key, from, fetch: send = fetch } = await locate(flags, needs);
  if (needs && !key) {
    const local = isLoopback(baseUrl) ? ", or name with --data the folder that this server is running on" : "";
    throw new CommandError(`This needs a key. Set ${VARIABLES[needs]}${local}.`, {
      code: "KEY_MISSING",
      exitCode: EXIT.unauthorized,
    });
  }
  try {
    const checked = (request: Request, init: RequestInit) => send(request, init).then(expectAuthority);
    return await work(new Gatehouse({ baseUrl, fetch: checked, ...(needs && { [needs]: key }) }));
  } catch (error) {
    throw adviseOn(error, baseUrl, from);
  }
}
