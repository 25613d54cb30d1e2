// How a command finds the server that holds a data folder, and reaches that server and no other.
//
// An address in a file is not enough: the server may be dead, or in a container whose loopback is not ours, and
// something else may listen there. So the folder must be locked, and a port on our loopback must tell the run's id.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { type AddressInfo, connect, createServer } from "node:net";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { CommandError, EXIT } from "../errors.ts";
import { writePrivately } from "./data-dir.ts";
import { isLocked } from "./lock.ts";
import { LOOPBACK } from "./ports.ts";

const FILE = "serve.json";
/** How long a server may take to start or reload, and to tell its id. */
const PATIENCE_MS = 10_000;

export interface RunningServer {
  /** Where it listens. */
  url: string;
  /** What its authority calls itself, which need not lead here. */
  authorityUrl: string;
}

interface Announcement extends RunningServer {
  id: string;
  idPort: number;
}

export function forgetServer(dir: string): void {
  rmSync(join(dir, FILE), { force: true });
}

/** Lets other commands find this run. Returns the way to withdraw that, before the port is given up. */
export async function announceServer(dir: string, { url, authorityUrl }: RunningServer): Promise<() => void> {
  const id = randomUUID();
  const server = createServer((socket) => socket.on("error", () => {}).end(id));
  await once(server.listen(0, LOOPBACK).unref(), "listening");
  const announcement: Announcement = { url, authorityUrl, id, idPort: (server.address() as AddressInfo).port };
  writePrivately(join(dir, FILE), JSON.stringify(announcement));
  return () => {
    if (!server.listening) return;
    forgetServer(dir);
    server.close();
  };
}

function readAnnouncement(dir: string): Announcement | undefined {
  try {
    return JSON.parse(readFileSync(join(dir, FILE), "utf8"));
  } catch (error) {
    const { code = "damaged" } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") return undefined;
    throw new CommandError(`Cannot read ${join(dir, FILE)} (${code}). Run this as the user who runs the server.`);
  }
}

async function isHere({ id, idPort }: Announcement): Promise<boolean> {
  const socket = connect({ host: LOOPBACK, port: idPort, signal: AbortSignal.timeout(PATIENCE_MS) });
  return (await text(socket).catch(() => undefined)) === id;
}

/** Undefined when no server holds the folder. One that is starting or reloading is waited for. */
export async function findServer(dir: string): Promise<RunningServer | undefined> {
  const deadline = Date.now() + PATIENCE_MS;
  while (isLocked(dir)) {
    const announced = readAnnouncement(dir);
    if (announced && (await isHere(announced))) return announced;
    const isElsewhere = announced && announced.id === readAnnouncement(dir)?.id;
    if (isElsewhere || Date.now() > deadline) {
      const advice = "If it runs in a container, run this command there. Otherwise try again.";
      throw new CommandError(`The server that holds ${dir} does not answer here. ${advice}`, {
        code: "UNAVAILABLE",
        exitCode: EXIT.unavailable,
      });
    }
    await sleep(100);
  }
  return undefined;
}

/** Connects to the server's own socket whatever the URL, and names `host`, which `fetch` would not allow. */
export function fetchFromServer({ url }: RunningServer, host: string): typeof fetch {
  return async (input, init) => {
    const request = new Request(input, init);
    const { pathname, search } = new URL(request.url);
    const { method, signal } = request;
    const body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;
    const headers = { ...Object.fromEntries(request.headers), host };
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      httpRequest(url, { path: pathname + search, method, headers, signal }, resolve)
        .on("error", reject)
        .end(body);
    });
    const { statusCode: status = 502, headersDistinct } = reply;
    const isEmpty = status === 204 || status === 304;
    if (isEmpty) reply.resume();
    return new Response(isEmpty ? null : (Readable.toWeb(reply) as ReadableStream), {
      status,
      headers: Object.entries(headersDistinct).map(([name, values = []]): [string, string] => [
        name,
        values.join(", "),
      ]),
    });
  };
}
