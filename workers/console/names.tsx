// Ids as links, and agents and accounts by name. All the names on a page are read in one query.
import type { JSX } from "hono/jsx/jsx-runtime";
import { agentIdOf } from "../../shared/grants/claims.ts";
import type { Context } from "../authority/api/context.ts";
import { Text, visible } from "../authority/pages/text.tsx";
import { readNames } from "../authority/search/names.ts";
import { logFault } from "../platform/faults.ts";
import { consoleUrl } from "./address.ts";

const batches = new WeakMap<Request, { ids: Set<string>; names: Promise<Map<string, string>> }>();

/** A page renders without a pause, so every id on it has joined the batch before the query starts. */
async function nameOf(context: Context, id: string): Promise<string | undefined> {
  if (!/^(?:ag_|dev_|did:)/.test(id)) return undefined;
  let batch = batches.get(context.request);
  if (!batch) {
    const ids = new Set<string>();
    const names = Promise.resolve()
      .then(() => {
        batches.delete(context.request);
        return readNames(context, [...ids]);
      })
      .catch((error: unknown) => {
        logFault("could not read the names for a console page", error);
        return new Map<string, string>();
      });
    batch = { ids, names };
    batches.set(context.request, batch);
  }
  batch.ids.add(id);
  return (await batch.names).get(id);
}

/** The address that leads to whatever has this id. */
export function idUrl(context: Context, id: string): string {
  return consoleUrl(context, "/search", { q: id });
}

interface IdProps {
  context: Context;
  id: string;
}

/** A small line below a name. */
export function IdLink({ context, id }: IdProps): JSX.Element {
  return (
    <a class="id" href={idUrl(context, id)}>
      <code>
        <Text>{id}</Text>
      </code>
    </a>
  );
}

/** An id that is read as a name, such as a principal's. */
export function TextLink({ context, id }: IdProps): JSX.Element {
  return (
    <a href={idUrl(context, id)}>
      <Text>{id}</Text>
    </a>
  );
}

/** A text with each of Gatehouse's ids in it as a link. */
export function WithLinks({ context, text }: { context: Context; text: string }): JSX.Element {
  const parts = text.split(/\b([a-z]+_[0-9A-Z]{26}|did:[a-z]+:[\w.:%-]+)/);
  return <>{parts.map((part, at) => (at % 2 === 1 ? <TextLink context={context} id={part} /> : visible(part)))}</>;
}

/** Anyone can choose any name, so where a decision rests on who it is, the id goes below it. */
export async function NameAndId({ context, id, href }: IdProps & { href?: string }): Promise<Awaited<JSX.Element>> {
  const name = await nameOf(context, id);
  return (
    <div>
      <a href={href ?? idUrl(context, id)}>
        <Text>{name ?? id}</Text>
      </a>
      {name && <IdLink context={context} id={id} />}
    </div>
  );
}

/** An agent, account or hosted identity by its name, or by its id if it has none. It needs `consoleResponse`. */
export async function NameLink({ context, id, href }: IdProps & { href?: string }): Promise<Awaited<JSX.Element>> {
  const name = await nameOf(context, id);
  return (
    <a href={href ?? idUrl(context, id)} title={name && agentIdOf(id)}>
      <Text>{name ?? id}</Text>
    </a>
  );
}
