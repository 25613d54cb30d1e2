#!/usr/bin/env node
import { mkdirSync, writeFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { loadConfigFile } from "./config-file.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    config: { type: "string", short: "c" },
    port: { type: "string" },
    data: { type: "string" },
    json: { type: "boolean", default: false },
  },
});
if (positionals[0] === "serve") {
  const { serve } = await import("./serve.ts");
  await serve({ ...values, port: values.port === undefined ? undefined : Number(values.port) });
} else {
  const { config } = await loadConfigFile(values.config);
  if (positionals[0] === "compile") {
    mkdirSync(".gatehouse", { recursive: true });
    writeFileSync(".gatehouse/config.json", JSON.stringify(config));
  }
}
