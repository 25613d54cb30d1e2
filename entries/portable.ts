// `gatehouse` as Node sees it: all but the Durable Objects, which only workerd can import.
export { createPrompt } from "../shared/agentpi/discovery.ts";
export type { Hooks, IdempotencyStore, JtiStore, Provisioning, ResolutionEvent } from "../shared/config/hooks.ts";
export { createGatehouse, type Gatehouse } from "../workers/app/gatehouse.ts";
export type { Access, Requirement } from "../workers/gateway/require-grant-types.ts";
export { type ConfigInput, loadConfig } from "./config.ts";
