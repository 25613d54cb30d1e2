// Wrangler's build step: a faulty configuration stops the deployment, and a sound one is bundled as JSON.
import { existsSync } from "node:fs";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { parse, TomlError } from "smol-toml";
import { z } from "zod";
import { decodeText } from "../shared/config/decode.ts";
import { loadConfigFile } from "./config-file.ts";
import { CommandError } from "./errors.ts";

const WRANGLER = "wrangler.toml";
const OUTPUT = ".gatehouse/config.json";

const bindings = z.object({
  secrets: z.object({ required: z.array(z.string()).optional() }).optional(),
  vars: z.record(z.string(), z.unknown()).optional(),
});
const wranglerSchema = bindings.extend({ env: z.record(z.string(), bindings).optional() });

async function readWrangler(): Promise<z.output<typeof wranglerSchema>> {
  if (!existsSync(WRANGLER))
    throw new CommandError(`There is no ${WRANGLER} in ${process.cwd()}. Run compile beside it.`);
  try {
    return wranglerSchema.parse(parse(decodeText(await readFile(WRANGLER))));
  } catch (error) {
    // The parser's message quotes the lines around the fault.
    if (error instanceof TomlError)
      throw new CommandError(`${WRANGLER}:${error.line}:${error.column}: error: not valid TOML`);
    throw new CommandError(`${WRANGLER}: error: ${error instanceof z.ZodError ? z.prettifyError(error) : error}`);
  }
}

/**
 * What the deployed Worker will have. A secret's value is not on this machine, so it stands for itself;
 * Wrangler refuses to deploy while a required one is unset. Environments inherit neither secrets nor variables.
 */
async function declaredSecrets(environment: string | undefined): Promise<Record<string, string>> {
  const wrangler = await readWrangler();
  const { secrets, vars = {} } = (environment && wrangler.env?.[environment]) || wrangler;
  return Object.fromEntries([
    ...(secrets?.required ?? []).map((name) => [name, `\${${name}}`]),
    ...Object.entries(vars).filter(([, value]) => typeof value === "string"),
  ]);
}

export async function compile(options: { config?: string }): Promise<void> {
  const environment = process.env.CLOUDFLARE_ENV;
  const table = environment ? `[env.${environment}.secrets]` : "[secrets]";
  const { file, config, warnings } = await loadConfigFile(options.config, {
    secrets: await declaredSecrets(environment),
    advise: (name) =>
      `Add "${name}" to "required" under ${table} in ${WRANGLER}, then run: npx wrangler secret put ${name}`,
  });
  for (const warning of warnings) console.error(warning);

  // Renamed into place, so that a bundler never reads half a file.
  const draft = `${OUTPUT}.${process.pid}`;
  await mkdir(".gatehouse", { recursive: true });
  await writeFile(draft, JSON.stringify(config), { mode: 0o600 });
  await rename(draft, OUTPUT);
  console.log(`Compiled ${file} to ${OUTPUT}`);
}
