// An upload, a stream or a socket outlives the check that let it open, so its caller is identified again while it lasts.
import type { Caller } from "../../../shared/decision/caller.ts";
import type { Refusal } from "../../../shared/decision/refusals.ts";
import type { Exchange } from "../../services/origin/exchange.ts";
import type { HeldSlot } from "../quota.ts";
import { isStillAuthorized, tokenOf } from "../recheck.ts";
import { Rechecker } from "./remote-recheck.ts";

const RECHECK_MS = 5000;
/** A body that declares no more than this is a document and not a stream. */
const DOCUMENT_BYTES = 256 * 1024;
const POLICY_VIOLATION = 1008;
const CUT_OFF = "Gatehouse cut off a stream on purpose: its client left, or its credential ended or cannot be checked.";

export const ENDED_IN_UPLOAD: Refusal = {
  code: "TOKEN_INVALID",
  message: "The upload was cut off, because the credential that it began with has ended or cannot be checked.",
};

export class UploadCutOffError extends Error {}

export interface Upload {
  body: ReadableStream;
  /** Settles when the last byte has gone, or the upload has failed. */
  sent: Promise<unknown>;
  /** Rejects with an `UploadCutOffError` if the caller's credential ends first. */
  cutOff: Promise<never>;
}

/** Starts to watch. `close` is called if the caller's credential stops holding. What it returns is called at the end. */
type Watch = (close: () => void) => () => void;

function watchOf(exchange: Exchange, caller: Caller, release?: () => void): Watch {
  return (close) => {
    const rechecker = new Rechecker(exchange);
    const recheck = async (): Promise<void> => {
      const token = tokenOf(exchange, caller);
      const scopes = caller.kind === "agent" ? caller.grant?.scopes : undefined;
      if (!(await isStillAuthorized(exchange, caller, (signer) => rechecker.check({ token, scopes, signer })))) close();
    };
    const timer = exchange.visit.route.access === "protected" ? setInterval(recheck, RECHECK_MS) : null;
    return () => {
      clearInterval(timer);
      rechecker.end();
      release?.();
    };
  };
}

/**
 * Stops the watch when the client disconnects. A body's pipe would notice only at its next write, and until then the
 * recheck socket would keep the invocation alive.
 */
function untilClientLeaves(watch: Watch, { signal }: Request): Watch {
  return (close) => {
    const stop = watch(close);
    // Both at once, since the invocation may end before the pipe has.
    const leave = (): void => {
      close();
      stop();
    };
    if (signal.aborted) leave();
    else signal.addEventListener("abort", leave);
    return stop;
  };
}

/** The invocation may end the moment that its response does, so the watch must have stopped by then. */
function closeAfter(stopped: Promise<unknown>, sink: { close(): Promise<void> }): void {
  stopped.then(() => sink.close()).catch(() => undefined);
}

/** A native pipe, which costs no CPU per chunk and keeps a declared length. */
function bytePipe(headers: Headers): TransformStream {
  const length = headers.get("content-length");
  return length !== null && /^\d+$/.test(length)
    ? new FixedLengthStream(Number(length))
    : new IdentityTransformStream();
}

function watchedBody(watch: Watch, body: ReadableStream, headers: Headers): ReadableStream {
  const { readable, writable } = bytePipe(headers);
  const cutOff = new AbortController();
  const stop = watch(() => cutOff.abort());
  closeAfter(body.pipeTo(writable, { signal: cutOff.signal, preventClose: true }).finally(stop), writable);
  return readable;
}

/** By hand: workerd cannot pipe between two of its own transform streams, or abort a scripted stream that is idle. */
function pumpedBody(watch: Watch, body: ReadableStream, pipe: TransformStream): ReadableStream {
  const { readable, writable } = pipe;
  const [reader, writer] = [body.getReader(), writable.getWriter()];
  // workerd logs the reason as an uncaught exception, so the reason has to explain itself.
  const cutOff = (reason: unknown = new Error(CUT_OFF)): Promise<unknown> =>
    Promise.allSettled([writer.abort(reason), reader.cancel()]);
  const pump = async (): Promise<void> => {
    for (let next = await reader.read(); !next.done; next = await reader.read()) await writer.write(next.value);
  };
  closeAfter(pump().catch(cutOff).finally(watch(cutOff)), writer);
  return readable;
}

/** A request's body that breaks off, with no proper end, when the caller's credential ends. */
export function watchedUpload(
  exchange: Exchange,
  caller: Caller,
  body: ReadableStream,
  to: "origin" | "handler" = "origin",
): Upload {
  const [sent, cutOff] = [Promise.withResolvers<void>(), Promise.withResolvers<never>()];
  const watch: Watch = (close) => {
    const stop = watchOf(
      exchange,
      caller,
    )(() => {
      cutOff.reject(new UploadCutOffError());
      close();
    });
    return () => {
      stop();
      sent.resolve();
    };
  };
  const { headers } = exchange.request;
  const piped = to === "origin" ? watchedBody(watch, body, headers) : pumpedBody(watch, body, bytePipe(headers));
  return { body: piped, sent: sent.promise, cutOff: cutOff.promise };
}

function closeSocket(socket: WebSocket, code: number, reason: string): void {
  if (socket.readyState === WebSocket.CLOSED) return;
  // RFC 6455 §7.4.1: these three report what happened and cannot be sent.
  if (code === 1005) socket.close();
  else socket.close(code === 1006 || code === 1015 ? 1011 : code, reason);
}

function watchedSocket(watch: Watch, origin: WebSocket): WebSocket {
  const { 0: handedOut, 1: caller } = new WebSocketPair();
  const closeBoth = (code: number, reason: string): void => {
    stop();
    for (const socket of [origin, caller]) closeSocket(socket, code, reason);
  };
  const stop = watch(() => closeBoth(POLICY_VIOLATION, "The grant no longer holds."));
  const relay = (from: WebSocket, to: WebSocket): void => {
    from.binaryType = "arraybuffer";
    from.accept();
    from.addEventListener("message", ({ data }) => to.readyState === WebSocket.OPEN && to.send(data));
    from.addEventListener("close", ({ code, reason }) => closeBoth(code, reason));
    from.addEventListener("error", () => closeBoth(1011, ""));
  };
  relay(origin, caller);
  relay(caller, origin);
  return handedOut;
}

/** An answer as a response that ends when the grant does. The origin's was fetched without decoding. */
export function watched(
  exchange: Exchange,
  caller: Caller,
  answer: Response,
  slot: HeldSlot | undefined,
  from: "origin" | "handler" = "origin",
): Response {
  const { headers, webSocket, body } = answer;
  const isDocument = Number(headers.get("content-length") ?? Number.NaN) <= DOCUMENT_BYTES;
  // Copying a response is quicker than reading options, and only an encoded body needs any.
  const isEncoded = from === "origin" && headers.has("content-encoding");
  const init: ResponseInit = isEncoded
    ? { status: answer.status, statusText: answer.statusText, headers, encodeBody: "manual" }
    : answer;
  if (!webSocket && (!body || (isDocument && !slot))) return new Response(body, init);

  const watch = watchOf(exchange, caller, slot?.transfer());
  if (webSocket)
    return new Response(null, { status: answer.status, headers, webSocket: watchedSocket(watch, webSocket) });
  const ofBody = untilClientLeaves(watch, exchange.request);
  return new Response(
    body &&
      (from === "origin"
        ? watchedBody(ofBody, body, headers)
        : pumpedBody(ofBody, body, new IdentityTransformStream())),
    init,
  );
}
