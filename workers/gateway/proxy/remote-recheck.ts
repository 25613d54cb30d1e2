// An invocation's subrequests are counted, and a stream may last for days. So its later rechecks go to a Courier object
// over a WebSocket: the socket is one subrequest, and each message is an invocation of the object's.
import { withDeadline } from "../../platform/deadline.ts";
import type { Env, Io } from "../../platform/env.ts";
import { logFault } from "../../platform/faults.ts";
import { refuseForeignUrl } from "../../platform/objects/call.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { type Credentials, checkCredentials } from "../recheck.ts";
import type { CredentialStatus } from "../signatures.ts";

/** Rechecks made before the socket is opened. Most streams need no more, and one recheck can take several fetches. */
const LOCAL_CHECKS = 4;
/** These objects store nothing, so the number may change. */
const OBJECTS = 64;
/** A dead object must not hold a revoked stream open. */
const ACK_TIMEOUT_MS = 1000;
const RESULT_TIMEOUT_MS = 30_000;

// The first release called these messages errands. Its URL and fields stay, since versions overlap during a deployment.
const SOCKET_URL = "https://errands/";
const NAME = "check a caller again";

interface Question {
  id: number;
  name: string;
  order: Credentials;
}

/** A question gets two: an acknowledgement with no result, which tells a slow check from a dead object, then the result. */
interface Reply {
  id: number;
  result?: CredentialStatus;
}

async function connect(env: Env): Promise<WebSocket> {
  const object = objectNamed(env.COURIER, `rechecks ${Math.floor(Math.random() * OBJECTS)}`);
  const { webSocket, status } = await object.fetch(SOCKET_URL, { headers: { Upgrade: "websocket" } });
  if (!webSocket) throw new Error(`it answered ${status} in place of a socket`);
  webSocket.binaryType = "arraybuffer";
  webSocket.accept();
  return webSocket;
}

/** The stream's end of one socket. Questions may overlap. */
class RecheckSocket {
  isOpen = true;
  readonly #socket: Promise<WebSocket>;
  readonly #waiting = new Map<number, (reply?: Reply) => void>();
  #nextId = 0;

  constructor(env: Env) {
    this.#socket = connect(env).then((socket) => {
      socket.addEventListener("message", ({ data }) => {
        const reply: Reply = JSON.parse(new TextDecoder().decode(data as ArrayBuffer));
        this.#waiting.get(reply.id)?.(reply);
      });
      socket.addEventListener("close", () => this.close());
      socket.addEventListener("error", () => this.close());
      return socket;
    });
  }

  async ask(credentials: Credentials): Promise<CredentialStatus> {
    const question: Question = { id: this.#nextId++, name: NAME, order: credentials };
    const [acknowledged, answered] = [Promise.withResolvers<void>(), Promise.withResolvers<Reply["result"]>()];
    this.#waiting.set(question.id, (reply) => {
      acknowledged.resolve();
      if (!reply || reply.result) answered.resolve(reply?.result);
    });
    const sent = this.#socket.then((socket) => socket.send(JSON.stringify(question)));
    await withDeadline(Promise.all([sent, acknowledged.promise]), ACK_TIMEOUT_MS);
    const result = await withDeadline(answered.promise, RESULT_TIMEOUT_MS);
    this.#waiting.delete(question.id);
    if (!result) throw new Error("the socket has closed");
    return result;
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    for (const settle of this.#waiting.values()) settle();
    // The socket may never have opened, which `ask` reports.
    this.#socket.then((socket) => socket.close(1000)).catch(() => undefined);
  }
}

/** Checks one stream's caller any number of times. A check that the object fails to make is made locally. */
export class Rechecker {
  readonly #io: Io;
  #checks = 0;
  #hasEnded = false;
  #socket?: RecheckSocket;

  constructor(io: Io) {
    this.#io = io;
  }

  async check(credentials: Credentials): Promise<CredentialStatus> {
    if (++this.#checks <= LOCAL_CHECKS) return checkCredentials(this.#io, credentials);
    if (!this.#socket?.isOpen) this.#socket = new RecheckSocket(this.#io.env);
    const socket = this.#socket;
    try {
      return await socket.ask(credentials);
    } catch (error) {
      if (!this.#hasEnded) logFault("a courier did not run a stream's recheck", error);
      socket.close();
      return checkCredentials(this.#io, credentials);
    }
  }

  end(): void {
    this.#hasEnded = true;
    this.#socket?.close();
  }
}

/** The object accepts the socket so that it may hibernate, and is not billed, between messages. */
export function acceptRecheckSocket(state: DurableObjectState, request: Request): Response {
  const refusal = refuseForeignUrl(request, SOCKET_URL);
  if (refusal) return refusal;
  const { 0: client, 1: server } = new WebSocketPair();
  state.acceptWebSocket(server);
  return new Response(null, { status: 101, webSocket: client });
}

/** A fault closes the socket. The stream then checks locally, and so meets the real error if there is one. */
export async function answerRecheck(io: Io, socket: WebSocket, message: string): Promise<void> {
  const { id, name, order }: Question = JSON.parse(message);
  const send = (reply: Reply): void => {
    if (socket.readyState === WebSocket.OPEN) socket.send(new TextEncoder().encode(JSON.stringify(reply)));
  };
  try {
    if (name !== NAME) throw new Error(`this version cannot ${name}`);
    send({ id });
    send({ id, result: await checkCredentials(io, order) });
  } catch (error) {
    logFault("a courier could not recheck a stream", error);
    if (socket.readyState === WebSocket.OPEN) socket.close(1011);
  }
}
