// Puts meter.ts round a Worker, and reads what it finds.
import { readFileSync } from "node:fs";
import { send } from "../http.ts";

const METER = readFileSync(new URL("meter.ts", import.meta.url), "utf8");

/** Changes Miniflare's options for one Worker. */
export function holdToPlan({ config }, plan) {
  const { manifest } = config;
  const entry = `
    import * as bundle from "./${manifest.mainModule}";
    import { meter } from "./meter.js";
    export * from "./${manifest.mainModule}";
    export default meter(bundle, "${plan}");`;
  manifest.modules["meter.js"] = { type: "esm", contents: METER };
  manifest.modules["metered.js"] = { type: "esm", contents: entry };
  manifest.mainModule = "metered.js";
  config.compatibilityFlags = [...config.compatibilityFlags, "nodejs_als"];
}

export function isBreach(logLine) {
  return logLine.startsWith("Cloudflare would refuse this: ");
}

/** The most that each kind of invocation has used since the last call, as `{"GET /a": {queries, fetches, services}}`. */
export async function takePeaks({ url }) {
  return (await send(url, "/__peaks")).json;
}
