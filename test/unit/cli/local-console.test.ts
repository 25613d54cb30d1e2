import { expect, test } from "vitest";
import { withLocalConsole } from "../../../cli/runtime/address.ts";
import { configSchema } from "../../../shared/config/schema.ts";

test.each([
  ["https://edge.example.workers.dev", "127.0.0.1", undefined],
  ["http://console.localhost:8080", "127.0.0.1", "http://console.localhost:8080"],
  ["https://edge.example.workers.dev", "0.0.0.0", "https://edge.example.workers.dev"],
])("serve with the console at %s, listening on %s, keeps it at %s", (url, host, kept) => {
  expect(withLocalConsole(configSchema.parse({ console: { url } }), host).console.url).toBe(kept);
});
