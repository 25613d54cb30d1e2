export class TooLargeError extends Error {}

/** Reads a body that must not pass `maxBytes`, whatever its Content-Length says. */
export async function readBytes(message: Request | Response, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of message.body ?? []) {
    size += chunk.byteLength;
    if (size > maxBytes) throw new TooLargeError(`the body is larger than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return new Blob(chunks).bytes();
}

export async function readText(message: Request | Response, maxBytes: number): Promise<string> {
  return new TextDecoder().decode(await readBytes(message, maxBytes));
}
