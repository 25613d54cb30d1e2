// What a simulated client does next. A move is a few operations, arranged to race where a promise is at stake.
import { setTimeout as sleep } from "node:timers/promises";
import { newDidKey } from "../support/signers.ts";

export const INSTANCES = [0, 1];

/** Clients crowd on the newest few of everything, or they would seldom meet. */
const recent = (random, items, count = 8) => random.pick(items.slice(-count));

/** Mostly one that nobody has tried to revoke, or a run would be all refusals. */
function anyToken({ tokens, doomed }, random) {
  const live = tokens.slice(-60).filter(({ needs }) => !needs.some((name) => doomed.has(name)));
  return recent(random, random.chance(0.85) && live.length > 0 ? live : tokens);
}

function anyAgent({ agents, doomed }, random) {
  const live = agents.filter((agentId) => !doomed.has(agentId));
  return recent(random, random.chance(0.95) && live.length > 0 ? live : agents);
}

/** One to three tries at once, on alternate instances. */
function race(random, attempt) {
  const first = random.pick(INSTANCES);
  return Promise.all(Array.from({ length: random.pick([1, 2, 2, 3]) }, (_, at) => attempt((first + at) % 2)));
}

/** Races now, and leaves the attempt to be made again by `replay`. */
function raceAndKeep({ spent }, random, attempt) {
  spent.push(attempt);
  return race(random, attempt);
}

/** A new grant is shared only once it has whatever budget it will get. */
async function adopt(world, random, token) {
  if (!token) return;
  if (random.chance(0.6)) await world.do.allocate(random.pick(INSTANCES), token.grant, random.pick([2, 5, 20]));
  world.tokens.push(token);
}

async function register(world, random) {
  const agentId = await world.do.register(random.pick(INSTANCES));
  if (agentId) world.agents.push(agentId);
}

async function issue(world, random) {
  const code = await world.do.consent(random.pick(INSTANCES), anyAgent(world, random));
  if (code) await raceAndKeep(world, random, async (at) => adopt(world, random, await world.do.issue(at, code)));
}

async function delegate(world, random, parent = anyToken(world, random)) {
  await adopt(world, random, await world.do.delegate(random.pick(INSTANCES), parent, anyAgent(world, random)));
}

function refresh(world, random, token = anyToken(world, random)) {
  return raceAndKeep(world, random, async (instance) => {
    const next = await world.do.refresh(instance, token);
    if (next) world.tokens.push(next);
  });
}

const CALLED = ["plain", "plain", "plain", "paid", "paid", "strict", "forbidden"];

function call(world, random, token = anyToken(world, random), route = random.pick(CALLED)) {
  return race(random, (instance) => world.do.call(instance, token, route));
}

function debit(world, random, token = anyToken(world, random)) {
  return raceAndKeep(world, random, world.do.debitOf(token.grant, random.pick([1, 2, 3])));
}

async function sign(world, random, signer = recent(random, world.signers, 3)) {
  await raceAndKeep(world, random, await world.do.signedBy(signer, random.pick(["signed", "limited"])));
}

async function block(world, random) {
  const signer = recent(random, world.signers, 3);
  world.signers.push(await newDidKey());
  await sign(world, random, signer);
  await world.do.block(random.pick(INSTANCES), signer);
  await sign(world, random, signer);
}

const REVOKING = ["revokeGrant", "revokeGrant", "revokeToken", "revokeToken", "revokeAgent"];

/** Takes leases on a family of tokens, revokes its head, perhaps twice over, and uses it the moment that answers. */
async function revoke(world, random, how = random.pick(REVOKING)) {
  const [target, evicts] = [anyToken(world, random), random.chance(0.4)];
  const name = { revokeGrant: target.grant.grantId, revokeToken: target.jti, revokeAgent: target.grant.agentId }[how];
  if (random.chance(0.5)) await delegate(world, random, target);
  const family = () => world.tokens.filter(({ needs }) => needs.includes(target.jti));
  const member = random.pick(family());
  const callBoth = () => Promise.all(INSTANCES.map((instance) => world.do.call(instance, member)));

  await callBoth();
  world.doomed.add(name);
  if (evicts) await world.do.evictLeases(target);
  await race(random, async (instance) => {
    await sleep(random.duration(world.leaseMs));
    // A caller may also give up, and leave a revocation half done.
    do {
      const { acknowledged, noted } = await world.do[how](instance, target);
      if (!acknowledged) continue;
      const use = random.pick([call, debit, debit, delegate, refresh]);
      return Promise.all([callBoth(), use(world, random, random.pick(family())), noted]);
    } while (random.chance(0.7));
  });
}

const replay = (world, random) => recent(random, world.spent, 100)(random.pick(INSTANCES));
const page = (world, random) => world.do.page(random.pick(INSTANCES));
const list = (world, random) => world.do.list(random.pick(INSTANCES));

const WEIGHTS = [
  [call, 8],
  [issue, 3],
  [revoke, 2],
  [delegate, 3],
  [refresh, 2],
  [debit, 3],
  [sign, 2],
  [replay, 2],
  [page, 2],
  [list, 2],
  [register, 1],
  [block, 1],
];
const MOVES = WEIGHTS.flatMap(([move, weight]) => Array(weight).fill(move));

const revoking = (how) => (world, random) => revoke(world, random, how);
const calling = (route) => (world, random) => call(world, random, anyToken(world, random), route);

/** What coverage.ts asks for and chance is slow to bring, with the move that leads there. */
const RARE = {
  "revoke grant: 204": revoking("revokeGrant"),
  "revoke grant: 404": revoking("revokeGrant"),
  "revoke token: 204": revoking("revokeToken"),
  "revoke agent: 204": revoking("revokeAgent"),
  "strict call: 200": calling("strict"),
  "paid call: 200": calling("paid"),
  "paid call: 402": calling("paid"),
  "forbidden call: 403": calling("forbidden"),
  "block: 201": block,
  "signed call: 403": block,
};

export const isRare = (name) => name in RARE;

/** Some moves go after what is overdue. Not all, since revocations use up tokens. */
export function anyMove(world, random) {
  const seeking = world.overdue.flatMap((name) => RARE[name] ?? []);
  return random.pick(seeking.length > 0 && random.chance(world.isEnding ? 0.6 : 0.25) ? seeking : MOVES)(world, random);
}

/** Gives the other moves something to pick from. */
export async function populate(world, random) {
  while (world.signers.length < 3) world.signers.push(await newDidKey());
  while (world.agents.length < 5) await register(world, random);
  while (world.tokens.length < 5) await issue(world, random);
}
