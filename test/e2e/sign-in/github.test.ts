import { decodeJwt } from "jose";
import { afterAll, beforeAll, expect, test } from "vitest";
import { bodyOf } from "../../support/api.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { newRequest, visitor } from "../../support/people.ts";
import { CLIENT, localGithub, signInAt } from "../../support/providers.ts";

const ORIGIN = "https://origin.example.com";
const ENTERPRISE = "https://git.example.com";
const ORG = 9919;
const OWNER = { id: 1, login: "owner" };
const github = localGithub();
const enterprise = localGithub({ web: ENTERPRISE, api: `${ENTERPRISE}/api/v3` });
const fetched = [];
let gatehouse, onEnterprise;

function outbound(request) {
  fetched.push(request.url);
  if (request.url.startsWith(ORIGIN)) return Response.json(request.headers.get("x-grantex-principal"));
  return (request.url.startsWith(ENTERPRISE) ? enterprise : github).answer(request);
}

beforeAll(async () => {
  const people = [
    { id: "github:1" },
    { claims: { org: ORG }, scopes: ["calendar:read"] },
    { claims: { email: "guest@example.com" }, scopes: ["calendar:read"] },
  ];
  const routes = [{ path: "/calendar", requiredScopes: ["calendar:read"] }];
  const start = (authority) => startGatehouse({ upstream: ORIGIN, routes, authority }, { outbound });
  [gatehouse, onEnterprise] = await Promise.all([
    start({ signIn: { github: CLIENT }, people }),
    start({ signIn: { github: { ...CLIENT, url: ENTERPRISE } }, people: [{ id: "github:1" }] }),
  ]);
});
afterAll(() => Promise.all([gatehouse?.stop(), onEnterprise?.stop()]));

const memberOf = (id, fields) => ({ state: "active", role: "member", organization: { id, login: "acme" }, ...fields });
const otherOrgs = (length) => Array.from({ length }, (_, index) => memberOf(index + 1));

async function askOf(account) {
  const { cookie } = await signInAt(gatehouse, github, account);
  return {
    person: visitor(gatehouse, cookie),
    request: await newRequest(gatehouse.api, { principalId: `github:${account.id}` }),
  };
}

test.each([
  ["a user", OWNER, ["calendar:read", "email:send"], undefined],
  ["that user under a new login", { id: 1, login: "renamed" }, ["calendar:read", "email:send"], undefined],
  [
    "a member, on the third page",
    { id: 2, memberships: [...otherOrgs(120), memberOf(ORG)] },
    ["calendar:read"],
    { org: "9919" },
  ],
  [
    "a verified address",
    { id: 3, emails: [{ email: "Guest@Example.com", verified: true }] },
    ["calendar:read"],
    { email: "guest@example.com" },
  ],
])("%s consents, and the origin is told the account's number", async (_case, account, scopes, claims) => {
  const { person, request } = await askOf(account);
  const { code } = bodyOf(await person.post(`${request.api}/approve`), 200);
  const { grantToken } = bodyOf(await gatehouse.api.post("/v1/token", { agentId: request.agentId, code }), 201);
  const { scp, gh } = decodeJwt(grantToken);
  expect([scp, gh.claims]).toEqual([scopes, claims]);
  expect((await gatehouse.send("/calendar", { token: grantToken })).json).toBe(`github:${account.id}`);
});

test.each([
  ["whoever took the owner's login", { login: "owner" }],
  ["a member of whatever took the organisation's login", { memberships: [memberOf(5)] }],
  ["somebody who is only invited", { memberships: [memberOf(ORG, { state: "pending" })] }],
  ["a billing manager", { memberships: [memberOf(ORG, { role: "billing_manager" })] }],
  ["an unverified address", { email: "guest@example.com", emails: [{ email: "guest@example.com", verified: false }] }],
])("%s is refused, on a page that gives the id to list", async (_case, account) => {
  const { person, request } = await askOf({ id: 777, ...account });
  const { status, text } = await person.get(request.page);
  expect([status, text]).toEqual([403, expect.stringContaining("github:777")]);
  expect((await person.post(`${request.api}/approve`)).status).toBe(403);
});

test.each([
  ["a wrong code", OWNER, { code: "wrong" }, "could not be confirmed"],
  ["a cancelled login", OWNER, { error: "access_denied" }, "cancelled or refused"],
  ["a wrong callback URL", OWNER, { error: "redirect_uri_mismatch" }, "callback URL"],
  ["a wrong secret", { error: "incorrect_client_credentials" }, {}, "clientSecret"],
  ["an unverified account", { error: "unverified_user_email" }, {}, "not verified your email"],
  ["a made-up state", OWNER, { state: "made-up" }, "another browser"],
  ["withholding the scopes", { ...OWNER, grants: "" }, {}, "could not be confirmed"],
  ["a user without an id", { login: "owner" }, {}, "could not be confirmed"],
  ["a list too long to read", { id: 2, memberships: otherOrgs(501) }, {}, "more than 500"],
])("%s signs nobody in", async (_case, account, change, reason) => {
  const { status, text, cookie } = await signInAt(gatehouse, github, account, { change });
  expect([status, text, cookie]).toEqual([400, expect.stringContaining(reason), ""]);
  expect(gatehouse.logs.join()).not.toMatch(/gho_|the-client-secret/);
});

test("a callback works once, in its own browser, and with its own attempt's code", async () => {
  const { status, path, comeBack } = await signInAt(gatehouse, github, OWNER);
  expect(status).toBe(303);
  expect((await comeBack()).text).toContain("used already");
  expect((await visitor(gatehouse).get(path)).text).toContain("another browser");

  const other = new URL((await visitor(gatehouse).get("/sign-in")).headers.location);
  const change = github.approve(Object.fromEntries(other.searchParams), OWNER);
  expect(await signInAt(gatehouse, github, OWNER, { change })).toMatchObject({ status: 400, cookie: "" });
});

test("after signing out, GitHub is asked to offer a choice of accounts", async () => {
  const first = await signInAt(gatehouse, github, OWNER);
  expect(first.sentTo.href).toMatch(/^https:\/\/github\.com\/login\/oauth\/authorize\?/);
  expect([first.asked.scope, first.asked.prompt]).toEqual(["read:org user:email", undefined]);
  const person = visitor(gatehouse, first.cookie);
  const [, token] = (await person.get("/permissions")).text.match(/name="token" value="([^"]+)"/);
  const cookie = (await person.submit("/sign-out", { token })).headers["set-cookie"][0].split(";")[0];
  expect((await signInAt(gatehouse, github, OWNER, { cookie })).asked.prompt).toBe("select_account");
});

test("GitHub Enterprise is reached at its own URLs, and a list of ids needs no scope", async () => {
  fetched.length = 0;
  const { sentTo, asked, cookie } = await signInAt(onEnterprise, enterprise, OWNER);
  expect([sentTo.origin, asked.scope]).toEqual([ENTERPRISE, undefined]);
  expect(fetched).toEqual([`${ENTERPRISE}/login/oauth/access_token`, `${ENTERPRISE}/api/v3/user`]);
  expect((await visitor(onEnterprise, cookie).get("/permissions")).text).toContain("github:1");
});
