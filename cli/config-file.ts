import { existsSync, readFileSync } from "node:fs";
import { parseConfig } from "../shared/config/parse.ts";
import type { Config } from "../shared/config/schema.ts";
import { fillSecrets } from "../shared/config/secrets.ts";
import { CommandError } from "./errors.ts";

export async function loadConfigFile(
  file: string | undefined,
): Promise<{ config: Config; secrets: Record<string, string>; warnings: string[] }> {
  const name = file ?? "gatehouse.yaml";
  if (!existsSync(name)) throw new CommandError(`CONFIG_NOT_FOUND: ${name}`);
  const parsed = parseConfig(readFileSync(name), process.env);
  if (!parsed.ok) throw new CommandError(parsed.problems.map(({ message }) => `${name}: ${message}`).join("\n"));
  const secrets = Object.fromEntries(
    fillSecrets(parsed.config, {}).missing.map((key) => [key, process.env[key] ?? ""]),
  );
  return { config: parsed.config, secrets, warnings: [] };
}
