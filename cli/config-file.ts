import { createReadStream, existsSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { buffer } from "node:stream/consumers";
import { parseEnv } from "node:util";
import { decodeText, MAX_FILE_BYTES } from "../shared/config/decode.ts";
import { type Problem, parseConfig, type SecretAdvice } from "../shared/config/parse.ts";
import { Unreadable } from "../shared/config/problems.ts";
import type { Config } from "../shared/config/schema.ts";
import { SECRETS_TO_COME, secretNames } from "../shared/config/secrets.ts";
import { CommandError } from "./errors.ts";
import { passwordSecrets } from "./passwords.ts";
import { typedDirectory } from "./paths.ts";

/** `name` is for messages, and `path` for reading. */
type File = { name: string; path: string };
type FileProblem = Partial<Problem> & { file: string; message: string };
type Secrets = Record<string, string | undefined>;

export interface LoadedConfig {
  file: string;
  source: Uint8Array;
  config: Config;
  /** Only the secrets that the file reads, and the metrics key if there is one. */
  secrets: Record<string, string>;
  /** The secrets of passwords that this machine lacks, which `serve` makes. They are not among `secrets`. */
  unsetPasswords: string[];
  warnings: string[];
}

const DEFAULT_NAMES = ["gatehouse.yaml", "gateway.yaml"];
const METRICS_KEY = "GATEHOUSE_METRICS_KEY";

/** As compilers write it, so that editors and terminals link to the place. */
function describe({ file, line, column, message, suggestion }: FileProblem, severity: string): string {
  const place = line === undefined ? file : `${file}:${line}:${column}`;
  return `${place}: ${severity}: ${message}${suggestion ? `\n  ${suggestion}` : ""}`;
}

export class ConfigError extends CommandError {
  readonly problems: FileProblem[];

  constructor(code: "CONFIG_NOT_FOUND" | "CONFIG_INVALID", problems: FileProblem[]) {
    const count = problems.length === 1 ? "1 problem" : `${problems.length} problems`;
    super([...problems.map((problem) => describe(problem, "error")), `${code}: ${count}`].join("\n"), { code });
    this.problems = problems;
  }

  override toJSON(): object {
    return { error: this.code, problems: this.problems };
  }
}

function notFound(file: string, message: string, suggestion: string): ConfigError {
  return new ConfigError("CONFIG_NOT_FOUND", [{ file, message, suggestion }]);
}

function findFile(given: string | undefined): File {
  const typedIn = typedDirectory();
  if (given) {
    const path = resolve(typedIn, given);
    if (existsSync(path)) return { name: given, path };
    const suggestion = existsSync(given) ? `Did you mean ${resolve(given)}?` : "Check the path.";
    throw notFound(given, `there is no file at ${path}`, suggestion);
  }
  for (const directory of [typedIn, process.cwd()]) {
    const paths = DEFAULT_NAMES.map((name) => join(directory, name));
    const path = paths.find(existsSync);
    if (path) return { name: relative(typedIn, path), path };
    // Passing over this to the checkout's file would run rules that the user did not write.
    const near = paths.map((each) => each.replace(/yaml$/, "yml")).find(existsSync);
    if (near) throw notFound(near, "only names ending in .yaml are looked for", "Rename it, or pass it with --config.");
  }
  throw notFound("gatehouse.yaml", `not found in ${typedIn}`, "Create it, or name a file with --config.");
}

/** Stops one byte past the limit, which is enough to refuse the file. */
async function readBounded({ name, path }: File): Promise<Uint8Array> {
  try {
    return await buffer(createReadStream(path, { end: MAX_FILE_BYTES }));
  } catch (error) {
    const reason = error instanceof Error ? error.message : String(error);
    throw notFound(name, `cannot be read (${reason})`, "Check that it is a file, and that you may read it.");
  }
}

async function localSecrets(beside: File): Promise<Secrets> {
  const file = { name: join(dirname(beside.name), ".dev.vars"), path: join(dirname(beside.path), ".dev.vars") };
  if (!existsSync(file.path)) return process.env;
  try {
    const exported = Object.entries(process.env).filter(([, value]) => value !== "");
    return { ...parseEnv(decodeText(await readBounded(file))), ...Object.fromEntries(exported) };
  } catch (error) {
    if (error instanceof Unreadable) throw new ConfigError("CONFIG_INVALID", [{ file: file.name, ...error.problem }]);
    throw error;
  }
}

function unsetPasswordsIn(source: Uint8Array, secrets: Secrets): string[] {
  const parsed = parseConfig(source, SECRETS_TO_COME);
  return parsed.ok ? passwordSecrets(parsed.config).flatMap(({ secret }) => (secrets[secret] ? [] : secret)) : [];
}

/** Finds, reads and checks the configuration. Secrets are this machine's, unless `elsewhere` stands in for them. */
export async function loadConfigFile(
  given: string | undefined,
  elsewhere?: { secrets: Secrets; advise: SecretAdvice },
): Promise<LoadedConfig> {
  const file = findFile(given ?? process.env.GATEHOUSE_CONFIG);
  const source = await readBounded(file);
  const secrets = elsewhere?.secrets ?? (await localSecrets(file));
  let parsed = parseConfig(source, secrets, elsewhere?.advise);
  const unsetPasswords = parsed.ok || elsewhere ? [] : unsetPasswordsIn(source, secrets);
  if (unsetPasswords.length > 0) {
    const toCome = Object.fromEntries(unsetPasswords.map((name) => [name, `\${${name}}`]));
    parsed = parseConfig(source, { ...secrets, ...toCome });
  }
  const inFile = (problem: Problem): FileProblem => ({ file: file.name, ...problem });
  if (!parsed.ok) throw new ConfigError("CONFIG_INVALID", parsed.problems.map(inFile));
  const names = [...secretNames(parsed.config), ...(!elsewhere && secrets[METRICS_KEY] ? [METRICS_KEY] : [])];
  return {
    file: file.name,
    source,
    config: parsed.config,
    secrets: Object.fromEntries(
      names.filter((name) => !unsetPasswords.includes(name)).map((name) => [name, secrets[name] ?? ""]),
    ),
    unsetPasswords,
    warnings: parsed.warnings.map((warning) => describe(inFile(warning), "warning")),
  };
}

/** For reading the rules alone. Each secret stands for itself, so none need be on this machine. */
export function loadConfigWithoutSecrets(given: string | undefined): Promise<LoadedConfig> {
  return loadConfigFile(given, { secrets: SECRETS_TO_COME, advise: () => "" });
}
