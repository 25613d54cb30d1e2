// What `init` writes, served as it is.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as oauth from "oauth4webapi";
import { expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../../shared/config/parse.ts";
import { SECRETS_TO_COME } from "../../../shared/config/secrets.ts";
import { ROOT, scratchFolder } from "../../support/command.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { gatehouse as command } from "../../support/in-process.ts";
import { CALLBACK, ON_LOOPBACK, oauthApp } from "../../support/oauth.ts";
import { passwordBrowser } from "../../support/passwords.ts";
import { sendJson, startServer } from "../../support/servers.ts";
import { SNIPPETS } from "../../support/snippets.ts";

const OWNER_PASSWORD = "a password that is long";
const PATHS = ["/", "/mcp", "/mcp/", "/mcp/messages", "/sse", "/messages?id=1", "/login", "/api/me", "/v1/users"];
const METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"];

async function init(...flags) {
  const folder = scratchFolder();
  const { notes } = (await command("init", folder, ...flags, "--json")).json;
  return { notes, text: readFileSync(join(folder, "gatehouse.yaml"), "utf8") };
}

async function serve(kind) {
  const origin = await startServer((_request, response) => sendJson(response, { id: "alice" }));
  onTestFinished(() => origin.stop());
  const { text } = await init("--kind", kind, "--url", "www.example.com", "--upstream", origin.url);
  const gatehouse = await startGatehouse(text, { secrets: { OWNER_PASSWORD } });
  onTestFinished(() => gatehouse.stop());
  return { origin, gatehouse };
}

async function expectClosed({ origin, gatehouse }) {
  for (const path of [...PATHS, "/robots.txt", "/.well-known/other"]) {
    for (const method of METHODS) expect([401, 404]).toContain((await gatehouse.send(path, { method })).status);
  }
  expect(origin.seen).toEqual([]);
}

test("nothing of an MCP server is reached without a token, and all of it with one", async () => {
  const { origin, gatehouse } = await serve("mcp");
  await expectClosed({ origin, gatehouse });

  const metadataFor = async (path) => {
    const [, address] = /resource_metadata="(.*?)"/.exec((await gatehouse.send(path)).headers["www-authenticate"]);
    return (await fetch(address)).json();
  };
  for (const path of ["/mcp", "/sse"]) {
    const expected = { resource: gatehouse.url + path, authorization_servers: [gatehouse.authorityUrl] };
    expect(await metadataFor(path)).toMatchObject(expected);
  }
  expect((await metadataFor("/messages?id=1")).resource).toBe(gatehouse.url);

  const issuer = new URL(gatehouse.authorityUrl);
  const found = await oauth.discoveryRequest(issuer, { algorithm: "oauth2", ...ON_LOOPBACK });
  const server = await oauth.processDiscoveryResponse(issuer, found);
  const asked = { redirect_uris: [CALLBACK], token_endpoint_auth_method: "none" };
  const registered = await oauth.dynamicClientRegistrationRequest(server, asked, ON_LOOPBACK);
  const client = await oauth.processDynamicClientRegistrationResponse(registered);
  const owner = passwordBrowser(gatehouse);
  await owner.signIn("owner", OWNER_PASSWORD);
  const { access_token: token } = await oauthApp(gatehouse, server, client).tokens({}, { cookie: owner.cookie() });
  for (const path of PATHS) {
    for (const method of ["GET", "POST"]) expect((await gatehouse.send(path, { method, token })).status).toBe(200);
  }
});

test("nothing of an API is reached without a token, and a reader cannot write", async () => {
  const { origin, gatehouse } = await serve("api");
  await expectClosed({ origin, gatehouse });
  const { grantToken: token } = await gatehouse.api.newGrant({ scopes: ["api:read"] });
  expect((await gatehouse.send("/v1/users", { token })).status).toBe(200);
  expect((await gatehouse.send("/v1/users", { token, method: "DELETE" })).status).toBe(403);
});

test("the site starter's robots.txt closes the site to training, and forbids nothing else", async () => {
  const { gatehouse } = await serve("site");
  const { text } = await gatehouse.send("/robots.txt");
  expect(text).toContain("User-agent: GPTBot\n");
  expect(text.match(/^(?:Disallow:|User-agent: \*).*/gm)).toEqual(["Disallow: /"]);
});

test("the site starter leaves suspects alone, and shows the line that challenges them", async () => {
  const { text } = await init("--kind", "site");
  const actionsOf = (yaml) => parseConfig(yaml, {}).config.crawlers.rules.map(({ action }) => action);
  const switchedOn = text.replace("# - { suspect", "- { suspect");
  expect([actionsOf(text), actionsOf(switchedOn)]).toEqual([["block"], ["block", "challenge"]]);
  expect(parseConfig(switchedOn, {}).warnings).toEqual([]);
});

test.each(["site", "api", "mcp"])("the %s starter draws no warning", async (kind) => {
  const { text, notes } = await init("--kind", kind);
  expect(parseConfig(text, { OWNER_PASSWORD }).warnings).toEqual([]);
  expect(notes.join().includes("make a password for owner")).toBe(kind === "mcp");
});

test("the MCP starter lets in its owner alone", async () => {
  const { config } = parseConfig((await init("--kind", "mcp")).text, { OWNER_PASSWORD });
  expect(config.authority.signIn).toEqual({ passwords: { owner: "${OWNER_PASSWORD}" } });
  expect(config.authority.people).toEqual([{ id: "owner" }]);
});

test("init passes on the warnings about a file that it copies", async () => {
  const file = join(scratchFolder(), "gateway.yaml");
  writeFileSync(file, "routes:\n  - { path: /mcp, requiredScopes: [a] }\n  - { path: /**, public: true }\n");
  expect((await init("--from", file)).notes.join()).toContain("GET /mcp/item passes with no token");
});

test("no example, and no configuration in the docs, is more open than it looks", () => {
  const examples = ["examples/gatehouse.yaml", "examples/site/gatehouse.yaml", "examples/mcp/gatehouse.yaml"].map(
    (place) => ({
      place,
      text: readFileSync(join(ROOT, place), "utf8"),
    }),
  );
  const open = [...examples, ...SNIPPETS.filter(({ language }) => language === "yaml")].flatMap(({ place, text }) =>
    parseConfig(text, SECRETS_TO_COME)
      .warnings.filter(({ message }) => / passes (?:with|for) /.test(message))
      .map(({ message }) => `${place}: ${message}`),
  );
  expect(open).toEqual([]);
});
