// Finds the messages in an MCP server's answer as its bytes arrive, and filters the tool lists among them.
// An event-stream parser would not do, since it cannot give back the bytes that it read.

import { ByteBuffer } from "../bounds/byte-buffer.ts";
import { MAX_MESSAGE_BYTES } from "./calls.ts";
import { filterToolLists, type IsShown, mayHoldList } from "./tool-lists.ts";

const [LF, CR, COLON] = [0x0a, 0x0d, 0x3a];
const DATA_LINE = /^(\ufeff?data(?:: ?|(?=[\r\n]|$)))([^\r\n]*)(.*)$/s;

const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });
const encoder = new TextEncoder();

/** Each call returns the bytes that may be sent on. It throws if a list is too long to be filtered. */
export interface ListFilter {
  write(chunk: Uint8Array): Uint8Array[];
  end(): Uint8Array[];
}

/** Holds bytes back until `end`, and is then ready for the next message. A long one that is no list passes as it comes. */
function messageFilter(edit: (text: string) => string): ListFilter {
  let held = new ByteBuffer(Infinity);
  let size = 0;
  const take = (): Uint8Array => {
    const { bytes } = held;
    held = new ByteBuffer(Infinity);
    return bytes;
  };
  return {
    write(chunk) {
      if (size > MAX_MESSAGE_BYTES) return [chunk];
      held.add(chunk);
      size += chunk.length;
      if (size <= MAX_MESSAGE_BYTES) return [];
      const bytes = take();
      if (mayHoldList(decoder.decode(bytes))) throw new Error(`a list of tools has over ${MAX_MESSAGE_BYTES} bytes`);
      return [bytes];
    },
    end() {
      size = 0;
      const bytes = take();
      const text = decoder.decode(bytes);
      const edited = edit(text);
      return [edited === text ? bytes : encoder.encode(edited)];
    },
  };
}

export function jsonFilter(isShown: IsShown): ListFilter {
  return messageFilter((text) => filterToolLists(text, isShown));
}

/** An event keeps its other fields, even when its data is spread over several lines. */
function filterEvent(event: string, isShown: IsShown): string {
  if (!event.includes('"tools"')) return event;
  const lines = event.split(/(?<=\n|\r(?!\n))/).map((line) => ({ line, data: DATA_LINE.exec(line) }));
  const data = lines.flatMap((one) => one.data?.[2] ?? []).join("\n");
  const filtered = filterToolLists(data, isShown);
  if (filtered === data) return event;
  // Filtering adds no line, so there is a place for each that is left.
  const left = filtered.split("\n").reverse();
  const rewrite = ([, field, , ending]: RegExpExecArray): string => {
    const value = left.pop();
    return value === undefined ? "" : `${field === "data" && value ? "data:" : field}${value}${ending}`;
  };
  return lines.map(({ line, data }) => (data ? rewrite(data) : line)).join("");
}

/** Each event is sent on as soon as its blank line has come, and a comment between events as soon as it ends. */
export function eventStreamFilter(isShown: IsShown): ListFilter {
  const event = messageFilter((text) => filterEvent(text, isShown));
  let previous = LF;
  let firstByte: number | undefined;
  return {
    write(chunk) {
      const ready: Uint8Array[] = [];
      let start = 0;
      for (let at = 0; at < chunk.length; at++) {
        const byte = chunk[at] ?? 0;
        firstByte ??= byte;
        if (byte === LF || byte === CR) {
          const isBlankLine = previous === LF || (previous === CR && byte === CR);
          if (isBlankLine || firstByte === COLON || firstByte === LF) {
            ready.push(...event.write(chunk.subarray(start, at + 1)), ...event.end());
            start = at + 1;
            firstByte = undefined;
          }
        }
        previous = byte;
      }
      return [...ready, ...event.write(chunk.subarray(start))];
    },
    end: event.end,
  };
}
