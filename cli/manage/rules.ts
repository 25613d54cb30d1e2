import type { Admin } from "../../client/api/admin.ts";
import { isObject } from "../../shared/formats/json.ts";
import { readDuration } from "../../shared/formats/typed-duration.ts";
import { type Commands, understood, type Values } from "../command.ts";
import { CommandError } from "../errors.ts";
import { plain } from "../terminal.ts";
import { action, fields, table } from "./action.ts";

type NewRule = Parameters<Admin["rules"]["create"]>[0];

const ADD_FLAGS = {
  name: { value: "NAME", repeats: true, about: "A known crawler, such as GPTBot" },
  operator: { value: "NAME", repeats: true, about: "Its company, such as OpenAI" },
  purpose: { value: "PURPOSE", repeats: true, about: "Such as training" },
  "user-agent": { value: "TEXT", repeats: true, about: "Any part of a user agent, such as MyScraper" },
  address: { value: "RANGE", repeats: true, about: "Such as 203.0.113.7 or 2001:db8::/32" },
  country: { value: "CODE", repeats: true, about: "Such as DE" },
  asn: { value: "NUMBER", repeats: true, about: "A network, such as AS64496" },
  suspect: { about: "Requests whose headers contradict the browser that they claim to be" },
  path: { value: "PATTERN", repeats: true, about: "Such as /premium/**. Default: every path" },
  "expires-in": { value: "TIME", about: "Such as 30m, 24h or 7d. Default: never" },
} as const;

/** A rule is an action's name, or anything that `crawlers.rules` could hold. The authority checks it. */
async function readRule(typed: string, flags: Values<typeof ADD_FLAGS>): Promise<NewRule> {
  const { parseDocument } = await import("yaml");
  const document = parseDocument(typed);
  const written: unknown = document.errors.length === 0 ? document.toJS() : undefined;
  const rule = typeof written === "string" ? { action: written } : written;
  if (!isObject(rule)) {
    const message = "Give an action such as block, or one rule in quotes: '{ name: GPTBot, action: block }'.";
    throw new CommandError(message, { code: "USAGE" });
  }
  const { name, operator, purpose, "user-agent": userAgent, address, country, asn, suspect, path } = flags;
  const { "expires-in": expiresIn } = flags;
  // Only a user agent or a path can hold a comma.
  const split = Object.entries({ name, operator, purpose, address, country, asn }).map(
    ([key, values]) => [key, values.flatMap((value) => value.split(/\s*,\s*/))] as const,
  );
  const lists = { ...Object.fromEntries(split), userAgent, path };
  const conditions = Object.entries(lists).filter(([, values]) => values.length > 0);
  if (typeof written === "string" && conditions.length === 0 && !suspect) {
    const message =
      "Say whom the rule is for, with --name, --operator, --purpose, --user-agent, --address, --country, --asn, --suspect or --path.";
    throw new CommandError(message, { code: "USAGE" });
  }
  return {
    ...rule,
    ...Object.fromEntries(conditions),
    ...(suspect && { suspect }),
    ...(expiresIn && { expiresIn: understood("--expires-in", readDuration(expiresIn)) }),
  } as NewRule;
}

export const RULE_COMMANDS: Commands = {
  "rules list": action({
    about: "List the live crawler rules, in the order that they apply",
    key: "adminKey",
    flags: {},
    call: (client) => client.admin.rules.list(),
    show: ({ rules }) =>
      table(
        rules.map(({ id, createdAt, expiresAt, ...rule }) => ({ id, expiresAt, rule })),
        ["id", "expiresAt", "rule"],
      ),
  }),
  "rules add": action({
    about: "Add a live crawler rule, which applies before the file's rules",
    key: "adminKey",
    args: ["RULE"],
    flags: ADD_FLAGS,
    examples: [
      "gatehouse rules add block --name GPTBot",
      "gatehouse rules add block --address 203.0.113.0/24 --expires-in 24h",
      "gatehouse rules add '{ purpose: seo, action: limit, limits: { rpm: 10 } }' --expires-in 7d",
    ],
    call: async (client, flags, rule) => client.admin.rules.create(await readRule(rule, flags)),
    show: ({ warnings, ...rule }) =>
      [
        fields(rule),
        ...warnings.map((warning) => plain(`Warning: ${warning}`)),
        "It is in force everywhere in about a minute.",
      ].join("\n\n"),
  }),
  "rules remove": action({
    about: "Remove a live crawler rule",
    key: "adminKey",
    args: ["ID"],
    flags: {},
    async call(client, _, typed) {
      // A verdict names the rule with this prefix.
      const id = typed.replace(/^live:/, "");
      await client.admin.rules.delete(id);
      return { id, removed: true };
    },
    show: () => "Removed. It ends everywhere in about a minute.",
  }),
};
