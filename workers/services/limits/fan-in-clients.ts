import { BoundedMap } from "../../../shared/bounds/bounded-map.ts";
import { FanInClient } from "../../platform/fan-in/client.ts";
import type { Target } from "../../platform/fan-in/target.ts";
import { objectNamed } from "../../platform/objects/stub.ts";

const clients = new BoundedMap<string, unknown>(1000);

/** This isolate's client for one instance of a target. Aggregators are Turnstile objects, so they need no binding. */
export function fanIn<Question, Answer>(
  target: Target<Question, Answer>,
  instance: string,
): FanInClient<Question, Answer> {
  const key = `${target.kind}/${instance}`;
  if (!clients.has(key))
    clients.set(key, new FanInClient(target, instance, (env, name) => objectNamed(env.TURNSTILE, name)));
  return clients.get(key) as FanInClient<Question, Answer>;
}
