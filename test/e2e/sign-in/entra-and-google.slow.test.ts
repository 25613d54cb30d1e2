import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { startGatehouse } from "../../support/gatehouse.ts";
import { visitor } from "../../support/people.ts";
import { CLIENT, entraIssuer, localEntra, localGoogle, signInAt } from "../../support/providers.ts";

const [OURS, PARTNER, STRANGER] = ["a", "b", "c"].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`);
const EMAIL = "alice@example.com";
const CONSOLE = { from: "/console/sign-in/oidc" };
const [entra, google] = await Promise.all([localEntra(), localGoogle()]);

const outbound = (request) => (new URL(request.url).hostname.includes("google") ? google : entra).answer(request);
const account = (tid, claims) => ({
  iss: entraIssuer(tid),
  tid,
  sub: "pairwise",
  email: EMAIL,
  xms_edov: true,
  ...claims,
});

function start(oidc, forConsole = oidc, options = {}) {
  // Entra's UserInfo is asked for the missing `roles`, and repeats the address without `xms_edov`.
  const people = [{ claims: { roles: "editor" } }, { id: "*" }];
  const authority = { signIn: { oidc: { ...CLIENT, ...oidc } }, people, rateLimits: { signingIn: 1000 } };
  const console = { oidc: { ...CLIENT, idClaim: "email", operators: [EMAIL], ...forConsole } };
  return startGatehouse({ upstream: "https://origin.example.com", authority, console }, { outbound, ...options });
}

describe.each([
  ["one tenant's issuer", { issuer: entraIssuer(OURS) }, OURS, "could not be confirmed"],
  [
    "the shared endpoint",
    { issuer: entraIssuer("common"), tenants: [OURS, PARTNER.toUpperCase()] },
    PARTNER,
    "not in an organisation",
  ],
])("Entra, at %s", (_name, oidc, tenant, toStrangers) => {
  let gatehouse;
  beforeAll(async () => {
    gatehouse = await start({ ...oidc, idClaim: "email" });
  });
  afterAll(() => gatehouse?.stop());

  test.each([true, "1", "true"])("xms_edov of %j verifies an address, in the console too", async (xms_edov) => {
    const person = await signInAt(gatehouse, entra, account(tenant, { xms_edov }));
    expect((await visitor(gatehouse, person.cookie).get("/permissions")).text).toContain(EMAIL);
    const operator = await signInAt(gatehouse, entra, account(tenant, { xms_edov }), CONSOLE);
    expect((await visitor(gatehouse, operator.cookie).get("/console/access")).status).toBe(200);
  });

  test.each([
    ["no xms_edov", { xms_edov: undefined }, "add the optional claim xms_edov"],
    ["a false xms_edov", { xms_edov: false }, "not verified your email"],
    ['an xms_edov of "0"', { xms_edov: "0" }, "not verified your email"],
    ["a false email_verified", { email_verified: false }, "not verified your email"],
    ["another tenant", { iss: entraIssuer(STRANGER), tid: STRANGER }, toStrangers],
    ["the issuer's template", { iss: entraIssuer("{tenantid}") }, toStrangers],
    ["another audience", { aud: "another" }, "could not be confirmed"],
    ["a key that is not for the tenant", { personalKey: true }, "could not be confirmed"],
  ])("%s signs nobody in", async (_case, claims, reason) => {
    for (const options of [{}, CONSOLE]) {
      const { text, cookie } = await signInAt(gatehouse, entra, account(tenant, claims), options);
      expect([text, cookie]).toEqual([expect.stringContaining(reason), ""]);
    }
  });

  test("xms_edov does not vouch for another address from UserInfo", async () => {
    const other = account(tenant, { userInfo: { email: "owner@example.com" } });
    const { text, cookie } = await signInAt(gatehouse, entra, other);
    expect([text, cookie]).toEqual([expect.stringContaining("not verified your email"), ""]);
  });

  test("a callback may name the tenant as its issuer, and no other", async () => {
    const from = (tid) => signInAt(gatehouse, entra, account(tenant), { change: { iss: entraIssuer(tid) } });
    expect([(await from(tenant)).status, (await from(STRANGER)).status]).toEqual([303, 400]);
  });
});

test("a shared endpoint without tenants, and tenants without one, are each named as the fault", async () => {
  const gatehouse = await start(
    { issuer: entraIssuer("organizations") },
    { issuer: entraIssuer(OURS), tenants: [PARTNER] },
  );
  onTestFinished(() => gatehouse.stop());
  for (const [path, reason] of [
    ["/sign-in", "lists none of them"],
    [CONSOLE.from, "would restrict nothing"],
  ]) {
    const { status, text } = await visitor(gatehouse).get(path);
    expect([status, text]).toEqual([503, expect.stringContaining(reason)]);
  }
});

test("removing a tenant ends the sessions that it began", async () => {
  const dataDir = mkdtempSync(join(tmpdir(), "gatehouse-"));
  onTestFinished(() => rmSync(dataDir, { recursive: true, force: true }));
  let port, cookie;
  const seen = [];
  for (const tenants of [[OURS, PARTNER], [OURS, PARTNER], [OURS]]) {
    const gatehouse = await start({ issuer: entraIssuer("common"), idClaim: "email", tenants }, undefined, {
      dataDir,
      port,
    });
    try {
      port = Number(new URL(gatehouse.url).port);
      const signIn = async (options) => (await signInAt(gatehouse, entra, account(PARTNER), options)).cookie;
      cookie ??= `${await signIn()}; ${await signIn(CONSOLE)}`;
      const { get } = visitor(gatehouse, cookie);
      seen.push([(await get("/permissions")).text.includes(EMAIL), (await get("/console/access")).status]);
    } finally {
      await gatehouse.stop();
    }
  }
  expect(seen).toEqual([
    [true, 200],
    [true, 200],
    [false, 401],
  ]);
});

test("Google is sent only what it documents, and may spell its issuer either way", async () => {
  const gatehouse = await start({ issuer: "https://accounts.google.com" });
  onTestFinished(() => gatehouse.stop());
  const signIn = (iss, options) => signInAt(gatehouse, google, { iss, sub: "1080" }, options);
  const { status, asked } = await signIn("https://accounts.google.com", { cookie: "gatehouse_person=signed-out" });
  expect(status).toBe(303);
  expect(asked).toMatchObject({ response_type: "code", scope: "openid email", prompt: "select_account" });
  expect((await signIn("accounts.google.com")).status).toBe(303);
  expect((await signIn("https://accounts.example.com")).status).toBe(400);
});
