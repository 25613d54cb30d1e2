// Puts the two wrappers of this folder round a Worker, and talks to them.
import { readFileSync } from "node:fs";
import { send } from "../http.ts";

/** Changes Miniflare's options for one Worker, so that its entry is `wrap(exports, argument)` of `<name>-worker.ts`. */
function wrapIn({ config: { manifest } }, name, argument = null) {
  const entry = `
    import * as inner from "./${manifest.mainModule}";
    import { wrap } from "./${name}.js";
    export * from "./${manifest.mainModule}";
    export default wrap(inner, ${JSON.stringify(argument)});`;
  const contents = readFileSync(new URL(`${name}-worker.ts`, import.meta.url), "utf8");
  manifest.modules[`${name}.js`] = { type: "esm", contents };
  manifest.mainModule = `${name}-entry.js`;
  manifest.modules[manifest.mainModule] = { type: "esm", contents: entry };
}

export function holdToLimits(worker) {
  wrapIn(worker, "meter");
  worker.config.compatibilityFlags = [...worker.config.compatibilityFlags, "nodejs_als"];
}

/** An instance starts on the "free" plan. The other is "paid". */
export async function setPlan({ url }, plan) {
  await send(url, `/__plan?${plan}`);
}

export function isBreach(logLine) {
  return logLine.startsWith("Cloudflare would refuse this: ");
}

/** The most that each kind of invocation has used since the last call, as `{"GET /a": {queries, fetches, services}}`. */
export async function takePeaks({ url }) {
  return (await send(url, "/__peaks")).json;
}

export function putUnder(worker, conditions) {
  wrapIn(worker, "conditions", conditions);
}

/** Replaces the conditions of the instance at `url`. conditions-worker.ts lists them. */
export async function setConditions(url, conditions = {}) {
  await send(url, "/__conditions", { method: "PUT", body: JSON.stringify(conditions) });
}

/** What conditions-worker.ts has seen the instance do. */
export async function observed(url) {
  return (await send(url, "/__conditions")).json;
}
