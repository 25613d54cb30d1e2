// A small site and API. It checks no token and knows no crawler: Gatehouse does both in front of it.
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";

const HOME = "<!doctype html><title>Example site</title><h1>Welcome to the example site</h1>";
const EVENTS = [{ title: "Dentist", at: "09:30" }];

function answer({ url = "/", headers }: IncomingMessage, response: ServerResponse): void {
  const send = (status: number, type: string, body: string): void => {
    response.writeHead(status, { "Content-Type": `${type}; charset=utf-8` }).end(body);
  };
  const [path] = url.split("?");
  if (path === "/") send(200, "text/html", HOME);
  else if (path === "/api/calendar") {
    // Gatehouse sets this header from the token, and removes any that a caller sends.
    send(200, "application/json", JSON.stringify({ owner: headers["x-grantex-principal"], events: EVENTS }));
  } else send(404, "text/plain", "Not found");
}

/** Listens on a free loopback port for as long as the process has other work, and returns its address. */
export async function startSite(): Promise<string> {
  const server = createServer(answer).listen(0, "127.0.0.1").unref();
  await once(server, "listening");
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
