import { ByteBuffer } from "../shared/byte-buffer.ts";

/** Reads a copy, so that the message keeps its whole body however this ends. */
export async function peekBody(
  message: Request | Response,
  maxBytes: number,
  signal?: AbortSignal,
): Promise<Uint8Array | "tooLarge" | "incomplete"> {
  const reader = message.clone().body?.getReader();
  // Not awaited: one copy's cancellation settles only once the other copy has ended too.
  const stop = (): void => void reader?.cancel().catch(() => {});
  signal?.addEventListener("abort", stop);
  const body = new ByteBuffer(maxBytes);
  try {
    for (;;) {
      const chunk = await reader?.read();
      if (signal?.aborted) return "incomplete";
      if (!chunk || chunk.done) return body.bytes;
      if (!body.add(chunk.value)) return "tooLarge";
    }
  } catch {
    return "incomplete";
  } finally {
    signal?.removeEventListener("abort", stop);
    stop();
  }
}
