// A recorded request's agent and grant. An outside server's ids mean nothing here, even if a local record has the same.
import type { JSX } from "hono/jsx/jsx-runtime";
import type { Context } from "../../authority/api/context.ts";
import { Text } from "../../authority/pages/text.tsx";
import type { Recent } from "../../authority/traffic/recent.ts";
import { NameAndId, TextLink } from "../names.tsx";
import { Code } from "../records.tsx";

interface Props {
  context: Context;
  request: Recent;
}

export function AgentOf({ context, request: { name, issuer } }: Props): JSX.Element {
  return issuer ? <Text>{name}</Text> : <NameAndId context={context} id={name} />;
}

export function GrantOf({ context, request: { grantId, issuer } }: Props): JSX.Element | null {
  if (!grantId) return null;
  return issuer ? <Code>{grantId}</Code> : <TextLink context={context} id={grantId} />;
}
