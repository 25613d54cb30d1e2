// Runs inside workerd, round the bundle, and enforces the limits that Cloudflare has and workerd lacks.
// It is loaded as it stands, so it has no types and imports only the runtime's modules.
import { DurableObject, env } from "cloudflare:workers";
import { AsyncLocalStorage } from "node:async_hooks";

/** For one invocation. D1's queries are among the calls to Cloudflare's services, and a batch is one. */
const PLANS = {
  free: { queries: 50, fetches: 50, services: 1000 },
  paid: { queries: 1000, fetches: 10_000, services: 10_000 },
};
const MAX_ROW_BYTES = 2_000_000;

const current = new AsyncLocalStorage();
let limits = PLANS.free;
/** The most that one invocation has used, by its name. */
let peaks = {};

/** Logged as well, since the product may well catch the error and carry on. */
function refuse(breach) {
  console.error(`Cloudflare would refuse this: ${breach}`);
  throw new Error(`Cloudflare would refuse this: ${breach}`);
}

function newInvocation(name, owner) {
  return { name, owner, shares: 1, open: 0, queries: 0, fetches: 0, services: 0 };
}

function count(...kinds) {
  const invocation = current.getStore() ?? refuse("a call that belongs to no invocation");
  const { name, shares } = invocation;
  for (const kind of kinds) {
    peaks[name] ??= { queries: 0, fetches: 0, services: 0 };
    peaks[name][kind] = Math.max(peaks[name][kind], Math.ceil(++invocation[kind] / shares));
    if (invocation[kind] > limits[kind] * shares) refuse(`${name} made more than ${limits[kind]} ${kind}`);
  }
}

/** A statement's values stand for its row, which they can only overstate. */
function weigh(values) {
  const sizes = (measure) =>
    values.reduce((sum, value) => sum + (typeof value === "string" ? measure(value) : (value?.byteLength ?? 8)), 0);
  if (sizes((text) => text.length * 3) <= MAX_ROW_BYTES) return;
  const bytes = sizes((text) => new TextEncoder().encode(text).length);
  if (bytes > MAX_ROW_BYTES) refuse(`${current.getStore()?.name} stored or bound ${bytes} bytes at once, over 2 MB`);
}

/** Shadows methods on one object, and leaves its prototype free for other wrappers. */
function shadow(target, methods, call) {
  for (const method of methods) {
    target[method] = (...args) => call(() => Object.getPrototypeOf(target)[method].apply(target, args), args);
  }
  return target;
}

const asQuery = async (call) => {
  count("queries", "services");
  return call();
};
const asService = async (call) => {
  count("services");
  return call();
};

function meteredStatement(statement) {
  shadow(statement, ["all", "first", "raw", "run"], asQuery);
  return shadow(statement, ["bind"], (bind, values) => {
    weigh(values);
    return meteredStatement(bind());
  });
}

function meteredStub(stub) {
  return new Proxy(stub, {
    get(_, name) {
      if (typeof stub[name] !== "function") return stub[name];
      return (...args) => {
        count("services");
        return stub[name](...args);
      };
    },
  });
}

function meterBinding(binding) {
  const kind = binding?.constructor?.name;
  if (kind === "D1Database") {
    shadow(binding, ["batch", "exec"], asQuery);
    shadow(binding, ["prepare"], (prepare) => meteredStatement(prepare()));
  }
  if (kind === "KvNamespace") shadow(binding, ["get", "getWithMetadata", "put", "delete", "list"], asService);
  if (kind === "R2Bucket") shadow(binding, ["get", "head", "put", "delete", "list"], asService);
  if (kind === "DurableObjectNamespace") shadow(binding, ["get", "getByName"], (get) => meteredStub(get()));
}

function meterFetch() {
  const { fetch } = globalThis;
  globalThis.fetch = async (...args) => {
    count("fetches");
    const response = await fetch(...args);
    // Every hop counts, but the runtime says only whether there was one.
    if (response.redirected) count("fetches");
    return response;
  };
}

/** The runtime pulls on a response's body from outside the invocation's context. */
function followBodies() {
  globalThis.ReadableStream = new Proxy(ReadableStream, {
    construct(Stream, [source, strategy], target) {
      if (source?.pull) source.pull = AsyncLocalStorage.bind(source.pull.bind(source));
      return Reflect.construct(Stream, [source, strategy], target);
    },
  });
}

function weighWrites({ sql, kv }) {
  shadow(sql, ["exec"], (exec, [, ...values]) => {
    weigh(values);
    return exec();
  });
  shadow(kv, ["put"], (put, [, value]) => {
    weigh([JSON.stringify(value)]);
    return put();
  });
}

/**
 * An object does one call's work in another's turn, as when it drains a queue. So calls that overlap pool their
 * allowances, and a call that comes alone has only its own. A message on a socket is a call: workerd tops up an
 * object's limits for each, and its sender has paid only for opening the socket.
 */
const pools = new WeakMap();

function enter(object, name, call) {
  if (current.getStore()?.owner === object) return call();
  if (!pools.has(object)) weighWrites(object.ctx.storage);
  // Kept for the object's life, since work may go on after the call that began it.
  const pool = pools.get(object) ?? newInvocation(name, object);
  pools.set(object, pool);
  if (pool.open === 0) Object.assign(pool, newInvocation(name, object));
  else pool.shares++;
  const result = current.run(pool, call);
  if (!(result instanceof Promise)) return result;
  pool.open++;
  return result.finally(() => pool.open--);
}

function meterObject(className, prototype) {
  if (prototype === DurableObject.prototype) return;
  for (const [name, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
    if (name === "constructor" || typeof method !== "function") continue;
    prototype[name] = function (...args) {
      return enter(this, `${className}.${name}`, () => method.apply(this, args));
    };
  }
  meterObject(className, Object.getPrototypeOf(prototype));
}

function changePlan(plan) {
  limits = PLANS[plan];
  return new Response();
}

function takePeaks() {
  const taken = peaks;
  peaks = {};
  return Response.json(taken);
}

/** Meters a module's objects in place, and returns its handlers, metered. A request's `waitUntil` work is its own. */
export function wrap({ default: worker, ...exported }) {
  for (const binding of Object.values(env)) meterBinding(binding);
  meterFetch();
  followBodies();
  for (const [name, { prototype }] of Object.entries(exported)) {
    if (prototype instanceof DurableObject) meterObject(name, prototype);
  }
  return {
    fetch(request, ...rest) {
      const { pathname, search } = new URL(request.url);
      if (pathname === "/__plan") return changePlan(search.slice(1));
      if (pathname === "/__peaks") return takePeaks();
      return current.run(newInvocation(`${request.method} ${pathname}`), () => worker.fetch(request, ...rest));
    },
    scheduled: (controller, ...rest) =>
      current.run(newInvocation(`cron ${controller.cron}`), () => worker.scheduled(controller, ...rest)),
  };
}
