// `authority.signIn.github`. A login can be given up and then taken by a stranger, so accounts are named by number.

import * as z from "zod";
import { foldAddress } from "../decision/person-ids.ts";
import { baseUrl, text } from "./fields.ts";
import { error, type Finding } from "./problems.ts";

export const githubSchema = z.strictObject({
  clientId: text,
  clientSecret: text,
  /** For GitHub Enterprise. */
  url: baseUrl.default("https://github.com"),
  /** Absent: where GitHub puts the API for `url`. */
  apiUrl: baseUrl.optional(),
});

export type GithubSettings = z.infer<typeof githubSchema>;

export function githubApiUrl({ url, apiUrl }: GithubSettings): string {
  const hosted = /^https:\/\/(github\.com|[^/]+\.ghe\.com)$/.exec(url)?.[1];
  return apiUrl ?? (hosted ? `https://api.${hosted}` : `${url}/api/v3`);
}

export function githubPersonId(accountId: number): string {
  return `github:${accountId}`;
}

/** An entry of `authority.people`. */
interface Entry {
  id?: string;
  claims?: Record<string, string[]>;
  scopes?: string[];
}

const NUMBER = /^[1-9]\d*$/;

function whereToFind(github: GithubSettings, kind: "users" | "orgs", login: string): string {
  return `NUMBER is the "id" at ${githubApiUrl(github)}/${kind}/${/^[\w-]+$/.test(login) ? login : "NAME"}`;
}

function* idProblems(github: GithubSettings, id: string, index: number): Iterable<Finding> {
  const name = id.replace(/^github:/, "");
  if (id === "*" || (name !== id && NUMBER.test(name))) return;
  const at = ["authority", "people", index, "id"];
  const entry = `authority.people[${index}]`;
  if (NUMBER.test(name)) {
    yield error(at, `${entry} lacks the prefix of a GitHub id`, `Write id: "github:${name}".`);
  } else if (id.includes("@")) {
    const suggestion = "Write claims: { email: ADDRESS } for a verified address, or claims: { org: NUMBER }.";
    yield error(at, `${entry} is an address, and GitHub's ids are numbers`, suggestion);
  } else {
    const message = `${entry} is a GitHub login, which a stranger can take once it is renamed`;
    yield error(at, message, `Write id: "github:NUMBER". ${whereToFind(github, "users", name)}`);
  }
}

function* claimProblems(github: GithubSettings, { claims, scopes }: Entry, index: number): Iterable<Finding> {
  const at = ["authority", "people", index, "claims"];
  const entry = `authority.people[${index}]`;
  const { org = [], email = [], ...others } = claims ?? {};
  for (const name of Object.keys(others)) {
    const suggestion = 'Its claims are "org" and "email". For one user, write id: "github:NUMBER".';
    yield error([...at, name], `${entry} asks for "${name}", which signing in with GitHub does not give`, suggestion);
  }
  for (const login of org.filter((value) => !NUMBER.test(value))) {
    const message = `${entry} names the organisation "${login}" by its login, which a stranger can take once it is renamed`;
    yield error([...at, "org"], message, `Write org: NUMBER. ${whereToFind(github, "orgs", login)}`);
  }
  for (const address of email.filter((value) => value !== foldAddress(value))) {
    yield error([...at, "email"], `${entry} has an address with capitals`, `Write ${foldAddress(address)}.`);
  }
  if (claims && scopes?.length === 0) {
    const message = `${entry} shuts people out by a membership or an address, which they can drop or hide`;
    yield { path: at, message, suggestion: "Shut each out by id.", severity: "warning" };
  }
}

/** An entry that could match nobody who signs in with GitHub is an error. */
export function* githubPeopleProblems(github: GithubSettings, people: readonly Entry[]): Iterable<Finding> {
  for (const [index, entry] of people.entries()) {
    yield* idProblems(github, entry.id ?? "*", index);
    yield* claimProblems(github, entry, index);
  }
}
