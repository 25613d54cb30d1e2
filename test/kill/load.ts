// The operations of the load. Each notes in `world` what it was told, and what must therefore hold after any crash.
import { expect } from "vitest";
import { bodyOf } from "../support/api.ts";
import { send } from "../support/http.ts";
import { expectRefusal } from "../support/protected.ts";
import { signedHeaders } from "../support/signers.ts";

const SCOPES = ["calendar:read"];
export const BUDGET = 1_000_000;
export const ROUTES = [
  { path: "/calendar", requiredScopes: SCOPES },
  { path: "/strict/*", requiredScopes: SCOPES, audit: "strict" },
  { path: "/signed/*", require: "signature" },
];

/** Unsure: a revocation of it, or of an ancestor, has been sent but not answered. */
export function stateOf(grant) {
  const above = grant.parent && stateOf(grant.parent);
  return above === "revoked" ? above : (grant.state ?? above ?? "active");
}

export function use({ url }, { grantToken }, path = "/calendar") {
  return send(url, path, { token: grantToken });
}

export function debit({ api, funded }, idempotencyKey) {
  return api.post("/v1/budget/debit", { grantId: funded.grantId, amount: 1, idempotencyKey });
}

function pick({ grants }, random, suits = () => true) {
  const recent = grants.slice(-40).filter((grant) => stateOf(grant) === "active" && suits(grant));
  return recent[Math.floor(random() * recent.length)];
}

/** The body, or nothing if a revocation overtook the call. Any other refusal fails the test. */
function unlessRevoked(grant, response, status) {
  if (response.status >= 400 && response.status < 500 && stateOf(grant) !== "active") return undefined;
  return bodyOf(response, status);
}

function expectSpent(world, path, body) {
  world.checks.push(async () => {
    expect(bodyOf(await world.api.post(path, body), 400).message).toContain("has been used already");
  });
}

/** Each gives something truthy if it was acknowledged. */
export const OPERATIONS = {
  async issue(world) {
    const code = await world.api.newCode({ agentId: world.agentId });
    const grant = bodyOf(await world.api.post("/v1/token", code), 201);
    expectSpent(world, "/v1/token", code);
    return world.grants.push({ ...grant, depth: 0 });
  },

  async delegate(world, random) {
    const parent = pick(world, random, ({ depth }) => depth < 3);
    if (!parent) return false;
    const asked = { parentGrantToken: parent.grantToken, subAgentId: world.agentId, scopes: SCOPES };
    const child = unlessRevoked(parent, await world.api.post("/v1/grants/delegate", asked), 201);
    return child && world.grants.push({ ...child, parent, depth: parent.depth + 1 });
  },

  async refresh(world, random) {
    const grant = pick(world, random, ({ refreshToken }) => refreshToken);
    if (!grant) return false;
    const asked = { agentId: world.agentId, refreshToken: grant.refreshToken };
    // If no answer comes, nobody knows whether it was spent.
    grant.refreshToken = undefined;
    const next = unlessRevoked(grant, await world.api.post("/v1/token/refresh", asked), 201);
    if (next) expectSpent(world, "/v1/token/refresh", asked);
    return next && Object.assign(grant, next);
  },

  async revoke(world, random) {
    // Revoking an ancestor would finish a revocation that was cut off, and hide that nothing else had.
    const rootOf = (grant) => (grant.parent ? rootOf(grant.parent) : grant);
    const busy = new Set(world.grants.filter(({ state }) => state === "unsure").map(rootOf));
    const grant = pick(world, random, (each) => !busy.has(rootOf(each)));
    if (!grant) return false;
    grant.state = "unsure";
    // The call takes a lease, so the revocation has a wait in which to be cut off.
    await use(world, grant);
    bodyOf(await world.api.delete(`/v1/grants/${grant.grantId}`), 204);
    grant.state = "revoked";
    return true;
  },

  async log(world) {
    const { agentId, funded } = world;
    const entry = { agentId, grantId: funded.grantId, action: "write", metadata: { serial: world.serial++ } };
    return world.entries.push(bodyOf(await world.api.post("/v1/audit/log", entry), 201));
  },

  async debit(world) {
    const key = `debit-${world.serial++}`;
    world.debits.set(key, undefined);
    return world.debits.set(key, bodyOf(await debit(world, key), 200));
  },

  /** The origin is the witness: what it has seen must be on the record, answered or not. */
  async strictCall(world, random) {
    const grant = pick(world, random);
    return grant && unlessRevoked(grant, await use(world, grant, `/strict/${world.serial++}`), 200);
  },

  async signedCall(world) {
    const { url, origin } = world;
    const path = `/signed/${world.serial++}`;
    const headers = await signedHeaders(url, path, world.signer);
    const deliver = () => send(url, path, { headers });
    world.checks.push(async () => {
      if (!origin.seen.some((seen) => seen.url === path)) return;
      expect((await expectRefusal(origin, deliver, 401, "SIGNATURE_INVALID")).json.reason).toBe("replayed");
    });
    return bodyOf(await deliver(), 200);
  },

  /** Only what is signed for moves to the archive, so this keeps segments on their way when the kill comes. */
  async checkpoint(world) {
    const { status, json } = await world.api.post("/v1/audit/checkpoints");
    expect(status).toBeOneOf([200, 201]);
    return world.checkpoints.push(json);
  },
};
