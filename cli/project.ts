// A project is a folder with a wrangler.toml: one that `init` wrote, or the checkout.
import { existsSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { parse, TomlError } from "smol-toml";
import * as z from "zod";
import { decodeText } from "../shared/config/decode.ts";
import type { SecretAdvice } from "../shared/config/parse.ts";
import { CommandError } from "./errors.ts";

export const WRANGLER = "wrangler.toml";

const route = z.union([
  z.string().transform((pattern) => ({ pattern, custom_domain: false })),
  z.looseObject({ pattern: z.string(), custom_domain: z.boolean().default(false) }),
]);
const store = z.object({ binding: z.string() });
const database = store.extend({
  database_name: z.string().optional(),
  database_id: z.string().optional(),
  jurisdiction: z.string().optional(),
  migrations_table: z.string().default("d1_migrations"),
});

const environmentSchema = z.object({
  name: z.string().optional(),
  account_id: z.string().optional(),
  compliance_region: z.string().optional(),
  main: z.string().optional(),
  compatibility_flags: z.array(z.string()).optional(),
  cache: z.object({ enabled: z.boolean().optional() }).optional(),
  assets: z.object({ run_worker_first: z.unknown().optional() }).optional(),
  route: route.optional(),
  routes: z.array(route).optional(),
  workers_dev: z.boolean().optional(),
  secrets: z.object({ required: z.array(z.string()).default([]) }).prefault({}),
  vars: z.record(z.string(), z.unknown()).default({}),
  d1_databases: z.array(database).default([]),
  kv_namespaces: z.array(store.extend({ id: z.string().optional() })).default([]),
  r2_buckets: z.array(store).default([]),
  durable_objects: z
    .object({
      bindings: z.array(z.object({ name: z.string() })).default([]),
      code_update_strategy: z.unknown().optional(),
    })
    .prefault({}),
});
const projectSchema = environmentSchema.extend({ env: z.record(z.string(), environmentSchema).default({}) });

export type Project = z.output<typeof environmentSchema>;

async function readWrangler(folder: string): Promise<z.output<typeof projectSchema>> {
  const path = join(folder, WRANGLER);
  if (!existsSync(path)) {
    throw new CommandError(
      `There is no ${WRANGLER} in ${folder}. Run this beside it, or write one with: gatehouse init`,
    );
  }
  try {
    return projectSchema.parse(parse(decodeText(await readFile(path))));
  } catch (error) {
    // The parser's message quotes the lines around the fault.
    if (error instanceof TomlError)
      throw new CommandError(`${WRANGLER}:${error.line}:${error.column}: error: not valid TOML`);
    throw new CommandError(`${WRANGLER}: error: ${error instanceof z.ZodError ? z.prettifyError(error) : error}`);
  }
}

/** An environment inherits the entry, the addresses and the settings, but no secrets, variables or bindings. */
export async function readProject(folder: string, environment?: string): Promise<Project> {
  const project = await readWrangler(folder);
  if (!environment) return project;
  const name = project.name && `${project.name}-${environment}`;
  const own = project.env[environment];
  if (!own) return { ...project, name };
  const { d1_databases, kv_namespaces, r2_buckets, durable_objects, secrets, vars, ...inherited } = project;
  return { ...inherited, name, ...own };
}

export function routesOf({ route, routes }: Project): NonNullable<Project["routes"]> {
  return routes ?? (route ? [route] : []);
}

/** Wrangler turns the workers.dev address off once there is a route, unless the file says otherwise. */
export function isOnWorkersDev(project: Project): boolean {
  return project.workers_dev ?? routesOf(project).length === 0;
}

/**
 * What the deployed Worker will have. A secret's value is not on this machine, so it stands for itself;
 * Wrangler refuses to deploy while a required one is unset.
 */
export function declaredSecrets(
  { secrets, vars }: Project,
  environment: string | undefined,
): { secrets: Record<string, string>; advise: SecretAdvice } {
  const table = environment ? `[env.${environment}.secrets]` : "[secrets]";
  return {
    secrets: Object.fromEntries([
      ...secrets.required.map((name) => [name, `\${${name}}`]),
      ...Object.entries(vars).filter(([, value]) => typeof value === "string"),
    ]),
    advise: (name) =>
      `Add "${name}" to "required" under ${table} in ${WRANGLER}, then run: npx wrangler secret put ${name}`,
  };
}

/** Where this package is installed for `folder`. Links are not followed, so the path outlasts an upgrade. */
export function installationFor(folder: string): string | undefined {
  const candidate = join(folder, "node_modules", "gatehouse");
  if (existsSync(candidate)) return candidate;
  return dirname(folder) === folder ? undefined : installationFor(dirname(folder));
}

/** The entry of the Gatehouse project in `folder`, if that is what it is. */
export async function ownEntry(folder: string): Promise<string | undefined> {
  if (!existsSync(join(folder, WRANGLER)) || !installationFor(folder)) return undefined;
  const { main, durable_objects } = await readProject(folder);
  const isOurs = durable_objects.bindings.some(({ name }) => name === "REVOCATIONS");
  return isOurs && main ? resolve(folder, main) : undefined;
}
