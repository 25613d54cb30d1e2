import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { COMMANDS } from "../../../cli/commands.ts";
import { checkClock } from "../../../cli/doctor/authority.ts";
import { hashEntry } from "../../../shared/audit/chain.ts";
import { canonicalJson } from "../../../shared/formats/canonical-json.ts";
import { eventually, ROOT } from "../../support/command.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { gatehouse, startCommand } from "../../support/in-process.ts";
import { withClaims } from "../../support/protected.ts";
import { sendJson, startOutsideIssuer, startServer } from "../../support/servers.ts";

const BROWSER = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";
const RULES = `routes:
  - path: /calendar/**
    methods: [GET]
    requiredScopes: [calendar:read]
  - path: /payments/**
    requiredScopes: [payments:send]
  - path: /**
    public: true
crawlers:
  rules:
    - { purpose: training, action: block }
    - { name: PerplexityBot, path: /premium/**, action: paymentRequired }
`;

let site;
let origin;
let outside;
let folder;
let config;

function saved(name, content) {
  const path = join(folder, name);
  writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
  return path;
}

async function answer(...argv) {
  const run = await gatehouse(...argv, "--json");
  expect(run.status, run.stderr).toBe(0);
  return run.json;
}

async function stranger(handler) {
  const server = await startServer(handler);
  onTestFinished(server.stop);
  return server;
}

beforeAll(async () => {
  [origin, outside] = [await startServer(), await startOutsideIssuer()];
  folder = mkdtempSync(join(tmpdir(), "gatehouse-commands-"));
  config = `${RULES}upstream: ${origin.url}\njwksUri: ${outside.jwksUri}\ndevelopers: [dev_1]\n`;
  site = await startGatehouse(config);
});

beforeEach(() => {
  vi.stubEnv("GATEHOUSE_CONFIG", saved("gatehouse.yaml", config));
  vi.stubEnv("GATEHOUSE_AUTHORITY_URL", site.authorityUrl);
  vi.stubEnv("GATEHOUSE_API_KEY", site.apiKey);
  vi.stubEnv("GATEHOUSE_ADMIN_KEY", site.adminKey);
});

afterAll(async () => {
  await Promise.all([site.stop(), origin.stop(), outside.stop()]);
  rmSync(folder, { recursive: true });
});

describe("the frame", () => {
  test("every command has help, and is in the manual", async () => {
    const manual = readFileSync(join(ROOT, "docs/reference/commands.md"), "utf8");
    for (const name of Object.keys(COMMANDS)) {
      expect((await gatehouse(...name.split(" "), "--help")).stdout).toContain(`Usage: gatehouse ${name}`);
      expect(manual).toContain(`\`${name}`);
    }
    expect((await gatehouse("--version")).stdout).toMatch(/^\d+\.\d+\.\d+\n$/);
  });

  test.each([
    ["agents lsit", 'Did you mean "list"?'],
    ["agents", "agents register NAME"],
    ["grants request --agent a", "Missing --principal and --scope."],
    ["grants list --status actve", "one of active, revoked, expired"],
    ["agents list --api-key k", "Unknown option --api-key"],
    [`keys retire -${"a".repeat(42)}`, "no key with that kid"],
    ["agents show ..", "is not an id"],
    ["agents show ag_none", "no such agent"],
    ["agents list --authority http://example.invalid", "unencrypted"],
    ["explain access.lgo", "not a URL"],
  ])("%s", async (words, expected) => {
    const { status, stdout, stderr } = await gatehouse(...words.split(" "));
    expect([status, stdout]).toEqual([1, ""]);
    expect(stderr).toContain(expected);
  });

  test("a refused key, a missing one and an absent authority have their own exit codes", async () => {
    vi.stubEnv("GATEHOUSE_API_KEY", "gx_live_wrong");
    const refused = await gatehouse("agents", "list", "--json");
    expect(refused.json.error).toBe("UNAUTHORIZED");
    expect([refused.status, refused.stderr]).toEqual([3, expect.stringContaining("came from GATEHOUSE_API_KEY")]);
    expect(refused.stderr).not.toContain("gx_live_wrong");
    expect((await gatehouse("agents", "list", "--data", site.dataDir)).status).toBe(0);
    // The keys of `serve` are for loopback alone.
    const away = await gatehouse("agents", "list", "--data", site.dataDir, "--authority", "https://example.invalid");
    expect([away.status, away.stderr]).toEqual([3, expect.stringContaining("Set GATEHOUSE_API_KEY")]);

    const gone = await startServer();
    await gone.stop();
    expect((await gatehouse("agents", "register", "A", "--authority", gone.url)).status).toBe(2);
    const other = await gatehouse("grants", "revoke", "grnt_1", "--authority", origin.url);
    expect([other.status, other.stderr]).toEqual([2, expect.stringContaining("not as an authority does")]);
  });

  test("with nothing set, it finds a running `serve`", async () => {
    vi.stubEnv("GATEHOUSE_AUTHORITY_URL", "");
    vi.stubEnv("GATEHOUSE_CONFIG", saved("local.yaml", `port: ${new URL(site.url).port}`));
    expect((await answer("accounts", "list", "--data", site.dataDir)).total).toBeGreaterThan(1);
  });
});

describe("explain", () => {
  test("it agrees with the gateway", async () => {
    const [{ grantToken: good }, ended] = [await site.api.newGrant(), await site.api.newGrant()];
    await site.api.delete(`/v1/grants/${ended.grantId}`);
    const cases = [
      ["GET", "/", BROWSER, undefined, "allow", 7],
      ["GET", "/a", "GPTBot/1.2", good, "block", 11],
      ["GET", "/premium/a", "PerplexityBot/1.0", undefined, "paymentRequired", 12],
      ["GET", "/%43alendar/a", BROWSER, undefined, "TOKEN_MISSING", 2],
      ["POST", "/calendar/a", BROWSER, good, "ROUTE_NOT_FOUND", 1],
      ["GET", "/calendar/a", "GPTBot/1.2", good, "allow", 2],
      ["GET", "/payments/a", BROWSER, good, "SCOPE_INSUFFICIENT", 5],
      ["GET", "/payments/a", BROWSER, withClaims(good, { scp: ["payments:send"] }), "TOKEN_INVALID", 5],
      ["GET", "/calendar/a", BROWSER, ended.grantToken, "TOKEN_INVALID", 2],
      ["GET", "/calendar/a", BROWSER, "nonsense", "TOKEN_INVALID", 2],
      ["GET", "/calendar/a", BROWSER, await outside.mint(), "allow", 2],
      ["GET", "/calendar/a", BROWSER, await outside.mint({ dev: "dev_2" }), "TOKEN_INVALID", 2],
      ["GET", "/calendar/a", BROWSER, await outside.mint({ exp: 1 }), "TOKEN_EXPIRED", 2],
      ["GET", "/calendar/a", BROWSER, await outside.mint({ cnf: { jkt: "k" } }), "TOKEN_INVALID", 2],
      ["GET", "/_gatehouse/health", "GPTBot/1.2", undefined, "gatehouse", undefined],
    ];
    for (const [method, path, userAgent, token, outcome, line] of cases) {
      const told = await answer("explain", method, path, "-A", userAgent, ...(token ? ["--token", token] : []));
      const before = origin.seen.length;
      const real = await site.send(path, { method, token, headers: { "user-agent": userAgent } });
      expect([told.outcome, told.source?.line, told.status ?? 200], path).toEqual([outcome, line, real.status]);
      expect(origin.seen.length - before).toBe(outcome === "allow" ? 1 : 0);
      if (told.verdict?.refusal) expect(told.verdict.refusal.message).toBe(real.json.message);
    }
  });

  test("it says how far a token was checked, and never prints it", async () => {
    const { grantToken, grantId } = await site.api.newGrant();
    const explain = (...more) => gatehouse("explain", "/calendar/a", "--token", grantToken, ...more);
    const { json, stdout } = await explain("--json");
    expect(json.token).toMatchObject({ verified: true, revocation: "online" });
    expect(stdout).not.toContain(grantToken);

    await site.api.delete(`/v1/grants/${grantId}`);
    vi.stubEnv("GATEHOUSE_API_KEY", site.sandboxApiKey);
    await eventually(async () => expect((await explain()).stdout).toContain("It is on the revocation list"));

    vi.stubEnv("GATEHOUSE_AUTHORITY_URL", "");
    expect((await explain()).stdout).toMatch(
      /NOT verified.*acts for user_1.*Forwarded.*gatehouse.yaml:2\s+- path: \/calendar/s,
    );
    expect((await explain("--json")).json.token).toMatchObject({ verified: false, claims: { grnt: grantId } });
  });

  test("an MCP server's tools and its discovery documents", async () => {
    const routes = [
      { path: "/mcp", oauth: true, requiredScopes: ["calendar:read"], tools: { pay: ["payments:send"] } },
    ];
    const mcp = saved("mcp.yaml", { routes, authority: { signIn: { session: { url: "/me", loginUrl: "/in" } } } });
    const { grantToken } = await site.api.newGrant();
    const told = (...argv) => answer("explain", ...argv, "-c", mcp, "--token", grantToken);
    expect((await told("POST", "/mcp", "--tool", "read")).outcome).toBe("allow");
    expect(await told("POST", "/mcp", "--tool", "pay")).toMatchObject({ status: 403, rule: "routes[0].tools" });
    expect((await told("/.well-known/oauth-protected-resource/mcp")).outcome).toBe("gatehouse");
    expect((await told("/.well-known/oauth-other")).outcome).toBe("ROUTE_NOT_FOUND");
  });

  test("the console's host is not the site", async () => {
    const file = saved("console.yaml", { console: { url: "https://console.example.com" } });
    const told = (url) => answer("explain", url, "-c", file);
    expect(await told("https://console.example.com/page")).toMatchObject({ outcome: "gatehouse", rule: "console" });
    expect((await told("https://www.example.com/console.example.com")).outcome).toBe("allow");
  });

  test("a line that also holds a secret is not quoted", async () => {
    const flow = saved("flow.yaml", { upstreamHeaders: { "X-A": "hunter2" }, routes: [{ path: "/**", public: true }] });
    const { stdout } = await gatehouse("explain", "/", "-c", flow);
    expect(stdout).toContain("flow.yaml:1");
    expect(stdout).not.toContain("hunter2");
  });
});

describe("doctor", () => {
  async function findings(...argv) {
    const { status, json } = await gatehouse("doctor", ...argv, "--json");
    return { status, ...Object.fromEntries(json.findings.map((finding) => [finding.check, finding])) };
  }

  test("a sound deployment passes, with a warning for an origin that anyone can reach", async () => {
    const found = await findings(site.url);
    expect(found.status).toBe(0);
    for (const check of ["authority", "stores", "address", "signing", "records", "origin", "routes[1]", "crawlers"])
      expect(found[check], check).toMatchObject({ status: "ok" });
    expect(found["way round"]).toMatchObject({ status: "warn", fix: expect.stringContaining("upstreamHeaders") });
  });

  test("a clock that is off", () => {
    const off = (ms) => checkClock({ headers: new Headers({ date: new Date(Date.now() + ms).toUTCString() }) }).status;
    expect([off(0), off(120_000), off(-120_000)]).toEqual(["ok", "warn", "warn"]);
  });

  test("rules that were never deployed, and a wrong admin key", async () => {
    vi.stubEnv("GATEHOUSE_ADMIN_KEY", "wrong");
    const edited = saved("edited.yaml", config.replace("/payments", "/private").replace("training", "seo"));
    const found = await findings(site.url, "-c", edited);
    expect(found).toMatchObject({ status: 1, "routes[0]": { status: "ok" } });
    for (const check of ["routes[1]", "crawlers", "admin key"]) expect(found[check].status, check).toBe("fail");
  });

  test("a site without Gatehouse is sent no key, and cannot drive the terminal", async () => {
    const bare = await stranger();
    expect((await findings(bare.url)).authority.fix).toContain("route covers this host");
    expect(bare.seen.filter(({ headers, method }) => headers.authorization || method !== "GET")).toEqual([]);

    bare.handler = (_, response) =>
      sendJson(response, { code: "SERVICE_UNAVAILABLE", message: "It needs \u001b[2J" }, 503);
    const { status, stdout } = await gatehouse("doctor", bare.url);
    expect([status, stdout]).toEqual([1, expect.stringContaining("It needs \\u001b[2J")]);
    await bare.stop();
    expect((await findings(bare.url)).authority.found).toContain("cannot be reached");
  });
});

describe("everyday work", () => {
  test("from a new account to a revoked grant", async () => {
    const { developerId, apiKey: first } = await answer("accounts", "create", "Ours");
    expect((await answer("accounts", "update", developerId, "--first-party", "yes")).firstParty).toBe(true);
    vi.stubEnv("GATEHOUSE_API_KEY", first);
    const { agentId } = await answer(
      "agents",
      "register",
      "A\u009b2J\u202e",
      "--scope",
      "calendar:read",
      "--scope",
      "b",
    );
    expect((await gatehouse("agents", "list")).stdout).toContain("A\\u009b2J\\u202e  calendar:read b");
    expect((await answer("agents", "update", agentId, "--name", "B")).scopes).toEqual(["calendar:read", "b"]);

    const asked = await answer("grants", "request", "--agent", agentId, "--principal", "u", "--scope", "calendar:read");
    const { code } = (await site.anonymous.post(`/v1/consent/${asked.authRequestId}/approve`)).json;
    const { grantId, grantToken: token } = await answer("grants", "exchange", code, "--agent", agentId);
    expect((await site.send("/calendar/a", { token })).status).toBe(200);
    await answer("grants", "revoke", grantId);
    expect((await site.send("/calendar/a", { token })).status).toBe(401);
    expect((await gatehouse("grants", "list", "--status", "revoked")).stdout).toContain(grantId);
    expect((await answer("grants", "show", grantId)).status).toBe("revoked");

    const typed = await gatehouse("grants", "list", "--status", "Revoked", "--agent", ` ${agentId} `);
    expect(typed.stdout).toContain(grantId);
    const ask = ["grants", "request", "--agent", agentId, "--principal", "u", "--scope", "b", "--expires-in"];
    const { authRequestId } = await answer(...ask, "2 Weeks");
    const approved = (await site.anonymous.post(`/v1/consent/${authRequestId}/approve`)).json;
    const { expiresAt } = await answer("grants", "exchange", approved.code, "--agent", agentId);
    expect((Date.parse(expiresAt) - Date.now()) / 86_400_000).toBeCloseTo(14);
    expect((await gatehouse(...ask, "1M")).stderr).toContain(
      '--expires-in is ambiguous: "M" could be minutes or months',
    );

    expect((await answer("agents", "suspend", agentId)).status).toBe("suspended");
    expect((await answer("agents", "resume", agentId)).status).toBe("active");
    await answer("agents", "delete", agentId);
    expect((await gatehouse("agents", "list")).stdout).toBe("None.\n");
    await answer("accounts", "rotate-key", developerId);
    expect((await gatehouse("agents", "list")).status).toBe(3);
    expect((await gatehouse("accounts", "list", "--limit", "1")).stdout).toMatch(/1 of \d+\. See more/);
  });

  test("an identity's keys are private, and never overwritten", async () => {
    const [one, two, three] = ["1.key", "2.key", "3.key"].map((name) => join(folder, name));
    const create = ["identities", "create", "P", "--model", "m", "--prompt", saved("p.txt", "Plan."), "--new-key", one];
    const { did, keyFile } = await answer(...create);
    const written = readFileSync(keyFile, "utf8");
    expect(statSync(one).mode & 0o777).toBe(0o600);
    expect((await gatehouse(...create)).stderr).toContain("never overwritten");
    expect((await gatehouse("identities", "rotate", did, "--key", one, "--new-key", one)).status).toBe(1);
    expect(readFileSync(one, "utf8")).toBe(written);
    expect((await gatehouse("identities", "revoke", did, "--key", written.trim())).stderr).not.toContain(
      written.trim(),
    );

    await answer("identities", "rotate", did, "--key", one, "--new-key", two);
    expect((await gatehouse("identities", "rotate", did, "--key", one, "--new-key", three)).status).toBe(1);
    expect(existsSync(three)).toBe(false);
    expect((await answer("identities", "resolve", did)).didDocument.id).toBe(did);
    vi.stubEnv("GATEHOUSE_PRIVATE_KEY", readFileSync(two, "utf8"));
    await answer("identities", "revoke", did);
    expect((await answer("identities", "history", did)).history).toHaveLength(3);
    expect((await answer("identities", "list", "--all")).identities).toMatchObject([{ did, revision: 3 }]);
  });

  test.each([
    [[], () => site.send("/tailed", { headers: { "user-agent": "GPTBot/1.2" } }), "403 GET /tailed  crawler GPTBot"],
    [["--events", "--json"], () => site.api.newGrant(), '"type":"grant.created"'],
  ])("tail %j", async (flags, cause, expected) => {
    const earlier = process.listeners("SIGINT");
    const run = startCommand("tail", ...flags);
    await eventually(() => expect(run.stderr).toContain("Following"));
    await cause();
    await eventually(() => expect(run.stdout).toContain(expected));
    process.listeners("SIGINT").find((listener) => !earlier.includes(listener))();
    const { status, stdout } = await run.ended;
    expect([status, stdout.split(expected).length]).toEqual([0, 2]);
  });
});

describe("audit verify", () => {
  let account;
  let pack;
  let keys;
  const verify = async (...argv) => {
    const { status, json } = await gatehouse("audit", "verify", ...argv, "--keys", keys, "--json");
    expect(status).toBe(json.valid ? 0 : 1);
    return json;
  };
  const saveKeys = async () =>
    saved("keys.json", (await gatehouse("keys", "public", "--authority", site.authorityUrl)).stdout);

  beforeAll(async () => {
    account = await site.newAccount();
    const { agentId, grantId } = await account.newGrant();
    for (const action of ["a", "b", "c"])
      await account.post("/v1/audit/log", {
        agentId,
        grantId,
        action,
        metadata: { 10: "é", 9: [1.5], "\u2028": null },
      });
    pack = (await account.get("/v1/compliance/evidence-pack")).text;
    keys = await saveKeys();
  });

  test("a pack, whole or in parts, and each format of export with a checkpoint", async () => {
    const { auditEntries, chainIntegrity } = JSON.parse(pack);
    const whole = { valid: true, checkedEntries: auditEntries.length, chain: account.developerId };
    expect(await verify(saved("pack.json", pack))).toMatchObject(whole);
    expect(await verify(saved("pack.json", JSON.stringify(JSON.parse(pack), null, 2)))).toMatchObject(whole);

    const path = `/v1/compliance/evidence-pack?limit=${auditEntries.length - 1}`;
    const first = (await account.get(path)).json;
    const second = (await account.get(`${path}&cursor=${encodeURIComponent(first.cursor)}`)).json;
    const parts = [saved("1.json", first), saved("2.json", second)];
    expect(await verify(...parts)).toMatchObject(whole);
    expect((await verify(parts[0])).reason).toBe("truncated");
    expect((await verify(parts[1])).reason).toBe("start");
    expect(await verify(parts[1], "--partial")).toMatchObject({ valid: true, firstSeq: auditEntries.length });

    const exported = async (format) =>
      saved("export", (await account.get(`/v1/compliance/export/audit?format=${format}`)).text);
    for (const format of ["json", "jsonl"]) {
      const file = await exported(format);
      expect(await verify(file, saved("checkpoint.json", chainIntegrity.checkpoint))).toMatchObject(whole);
      expect((await verify(file)).reason).toBe("unsigned");
    }
    expect((await verify(await exported("csv"))).message).toContain("format=jsonl");
  });

  function rewriteLast({ auditEntries }) {
    const last = Object.assign(auditEntries.at(-1), { action: "other" });
    last.hash = hashEntry({ ...last, id: last.entryId, metadata: canonicalJson(last.metadata) });
  }

  test.each([
    ["content", ({ auditEntries }) => Object.assign(auditEntries.at(-2).metadata, { 9: [2] })],
    ["link", ({ auditEntries }) => auditEntries.splice(1, 1)],
    ["start", ({ auditEntries }) => auditEntries.shift()],
    ["truncated", ({ auditEntries }) => auditEntries.pop()],
    ["checkpoint", rewriteLast],
    ["unsigned", (edited) => rewriteLast(Object.assign(edited, { checkpoints: [], chainIntegrity: { valid: true } }))],
    [
      "checkpoint",
      ({ chainIntegrity: { checkpoint } }) =>
        Object.assign(checkpoint, { jws: withClaims(checkpoint.jws, { seq: 1 }) }),
    ],
  ])("an edited pack fails as %s", async (reason, edit) => {
    const edited = JSON.parse(pack);
    edit(edited);
    expect(await verify(saved("edited.json", edited))).toMatchObject({ valid: false, reason });
  });

  test("a rotated key's checkpoints hold, and a retired key's prove nothing", async () => {
    const file = saved("pack.json", pack);
    const { kid } = JSON.parse(pack).chainIntegrity.checkpoint;
    expect((await answer("keys", "rotate", "--now")).status).toBe("current");
    expect((await gatehouse("keys", "list")).stdout).toContain(`${kid}  previous`);
    await saveKeys();
    expect((await verify(file)).valid).toBe(true);

    await answer("keys", "retire", kid);
    await saveKeys();
    expect((await verify(file)).reason).toBe("unsigned");
    saved("keys.json", (await site.anonymous.get("/.well-known/jwks.json")).text);
    expect((await verify(file)).reason).toBe("unknown_key");
  });
});
