// An operation of the API as a function: the path's parameters in order, then the body or the query.
import { type Call, send, sendForJson, type TransportOptions } from "../transport.ts";
import type { Operations } from "./operations.ts";

export type Operation = keyof Operations;
export type Input<Key extends Operation> = Operations[Key]["input"];
export type Reply<Key extends Operation> = Operations[Key]["reply"];

/** A query in which a flag is a boolean, and not the text that carries it. */
export type WithFlag<Key extends Operation, Flag extends keyof Input<Key>> = Omit<Input<Key>, Flag> & {
  [name in Flag]?: boolean;
};

type InputArgument<Given> = [Given] extends [undefined]
  ? []
  : Record<never, never> extends Given
    ? [input?: Given]
    : [input: Given];

export type Method<Key extends Operation, Given = Input<Key>> = (
  ...args: [...Operations[Key]["params"], ...InputArgument<Given>]
) => Promise<Reply<Key>>;

type Taking<Credential> = {
  [Key in Operation]: Credential extends Operations[Key]["credential"] ? Key : never;
}[Operation];

export interface Connection extends TransportOptions {
  baseUrl: string;
}

interface Manner extends Pick<Call, "headers" | "repeatable"> {
  /** Where the input goes, if not where the method usually has it. */
  inputAs?: "form" | "query";
}

/** Makes methods of the operations that take one kind of credential. */
export type Binder<Credential> = <Key extends Taking<Credential>, Given = Input<Key>>(
  operation: Key,
  manner?: Manner,
) => Method<Key, Given>;

function segmentOf(name: string, value: unknown): string {
  // Any of these would make it another path, and so another operation.
  if (typeof value !== "string" || /^\.{0,2}$/.test(value)) throw new TypeError(`${name} is missing, or is not an id.`);
  return encodeURIComponent(value);
}

function fieldsOf(input: unknown): URLSearchParams {
  const pairs = Object.entries(input ?? {}).flatMap(([name, values]) =>
    [values ?? []]
      .flat()
      .map((value): [string, string] => [name, value instanceof Date ? value.toISOString() : `${value}`]),
  );
  return new URLSearchParams(pairs);
}

export function callOf(
  baseUrl: string,
  operation: Operation,
  args: readonly unknown[],
  inputAs?: Manner["inputAs"],
): Call {
  const [method = "", template = ""] = operation.split(" ");
  const rest = [...args];
  const url = baseUrl + template.replace(/\{(\w+)\}/g, (_, name: string) => segmentOf(name, rest.shift()));
  const [input] = rest;
  const call = { method, url, mayBeLong: true };
  if (inputAs === "form") return { ...call, body: fieldsOf(input) };
  if (inputAs !== "query" && method !== "GET" && method !== "DELETE") return { ...call, body: input };
  const query = fieldsOf(input).toString();
  return query ? { ...call, url: `${url}?${query}` } : call;
}

/** An operation's answer, unread. */
export function download(
  connection: Connection,
  bearer: string | undefined,
  operation: Operation,
  args: readonly unknown[],
): Promise<Response> {
  return send(connection, { ...callOf(connection.baseUrl, operation, args), bearer }, async (whole) => whole);
}

export function binder<Credential>(connection: Connection, bearer?: string): Binder<Credential> {
  return (operation, { inputAs, ...manner } = {}) =>
    async (...args) =>
      sendForJson(connection, { ...callOf(connection.baseUrl, operation, args, inputAs), ...manner, bearer });
}
