// Takes tools out of the answer to `tools/list`. The text is edited in place, so all else stays as it was written.

import { parseJson } from "../formats/json.ts";
import { partsOf } from "./json.ts";

export type IsShown = (tool: string) => boolean;

const TOOLS_KEY = /"tools"\s*:\s*\[/;

/** A quick test that spares most messages being parsed. */
export function mayHoldList(text: string): boolean {
  return TOOLS_KEY.test(text);
}

/** Rewrites each part of an array or object, and keeps what stands between them. Undefined removes an array's item. */
function editParts(container: string, edit: (part: string, previous?: string) => string | undefined): string {
  const parts = partsOf(container);
  let [kept, end] = ["", 1];
  let opening: string | undefined;
  for (const [index, part] of parts.entries()) {
    const start = container.indexOf(part, end);
    opening ??= container.slice(0, start);
    const edited = edit(part, parts[index - 1]);
    if (edited !== undefined) kept += kept === "" ? edited : container.slice(end, start) + edited;
    end = start + part.length;
  }
  return (opening ?? container.charAt(0)) + kept + container.slice(end);
}

function editMember(object: string, key: string, edit: (value: string) => string): string {
  let index = 0;
  return editParts(object, (part, previous) => (index++ % 2 === 1 && previous === `"${key}"` ? edit(part) : part));
}

function filterResult(written: string, isShown: IsShown): string {
  const result: Record<string, unknown> = Object(JSON.parse(written));
  // A stream does not say which request a result answers. That of a call has `content`, and a list has none.
  if (!Array.isArray(result.tools) || "content" in result) return written;
  const filtered = editMember(written, "tools", (tools) =>
    editParts(tools, (tool) => {
      const { name } = Object(JSON.parse(tool));
      return typeof name === "string" && isShown(name) ? tool : undefined;
    }),
  );
  // Even a list that lost nothing is this caller's own, since the next caller's may be shorter.
  if ("cacheScope" in result) return editMember(filtered, "cacheScope", () => '"private"');
  return "ttlMs" in result ? `${filtered.slice(0, -1)},"cacheScope":"private"}` : filtered;
}

/** A JSON-RPC message or batch, without the hidden tools. Any other text is returned as it is. */
export function filterToolLists(text: string, isShown: IsShown): string {
  const json = text.trim();
  if (!mayHoldList(json) || parseJson(json) === undefined) return text;
  const filterMessage = (message: string): string =>
    message.startsWith("{") ? editMember(message, "result", (result) => filterResult(result, isShown)) : message;
  const start = text.length - text.trimStart().length;
  const filtered = json.startsWith("[") ? editParts(json, filterMessage) : filterMessage(json);
  return text.slice(0, start) + filtered + text.slice(start + json.length);
}
