// The courier's end of a line.
import { READ_ROWS } from "../db/long-read.ts";
import type { Io } from "../env.ts";
import { RECHECK } from "../gateway/recheck.ts";
import { ASK_NODE } from "../identities/chain-node.ts";
import { logFault } from "../lib/faults.ts";
import type { ErrandReply, ErrandRequest } from "./line.ts";
import type { Errand } from "./runner.ts";

const ERRANDS: Errand<unknown, object>[] = [READ_ROWS, RECHECK, ASK_NODE];

/** A fault closes the socket. The asker then runs the errand itself, and so meets the real error if there is one. */
export async function serveErrand(io: Io, socket: WebSocket, message: string): Promise<void> {
  const { id, name, order }: ErrandRequest = JSON.parse(message);
  const send = (reply: ErrandReply): void => {
    if (socket.readyState === WebSocket.OPEN) socket.send(new TextEncoder().encode(JSON.stringify(reply)));
  };
  try {
    send({ id });
    const errand = ERRANDS.find((one) => one.name === name);
    if (!errand) throw new Error("this version has no such errand");
    send({ id, result: await errand.run(io, order) });
  } catch (error) {
    logFault(`the errand "${name}" failed`, error);
    if (socket.readyState === WebSocket.OPEN) socket.close(1011);
  }
}
