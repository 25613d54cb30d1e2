// From the bytes of gatehouse.yaml to a Config, or to everything that is wrong with it.
import { checkConfig } from "./checks.ts";
import { decodeText } from "./decode.ts";
import { Interpretation } from "./interpret.ts";
import { writtenPasswordProblems } from "./passwords.ts";
import { type Finding, type KeyPath, MAX_PROBLEMS, type Problem, showPath, Unreadable } from "./problems.ts";
import { type Config, configSchema } from "./schema.ts";
import { describeIssues } from "./schema-errors.ts";
import { fillSecrets, secretNames } from "./secrets.ts";
import { shapeOf } from "./shape.ts";
import { readTree } from "./tree.ts";

export type { Problem };

type Parsed = { ok: true; config: Config; warnings: Problem[] } | { ok: false; problems: Problem[] };

/** How to supply a missing secret, which depends on where the Worker is to run. */
export type SecretAdvice = (name: string) => string;

const SHAPE = shapeOf(configSchema);

const setLocally: SecretAdvice = (name) => `Set ${name} in the environment, or in .dev.vars beside this file.`;

function validate(value: unknown): { config?: Config; findings: Finding[] } {
  const result = configSchema.safeParse(value, { reportInput: true });
  if (!result.success) return { findings: describeIssues(result.error.issues) };
  return { config: result.data, findings: checkConfig(result.data) };
}

function* checkReferences({ strings }: Interpretation, secrets: object, advise: SecretAdvice): Iterable<Finding> {
  for (const { path, text } of strings) {
    const reserved = secretNames(text).find((name) => /^GATEHOUSE_SECRET(?:_PREVIOUS)?$/.test(name));
    if (reserved) {
      const message = `${reserved} encrypts the signing keys, and cannot be used for anything else`;
      yield { path, message, suggestion: "Give this value a secret of its own.", severity: "error" };
      continue;
    }
    for (const name of fillSecrets(text, secrets).missing) {
      yield { path, message: `the secret ${name} is not set`, suggestion: advise(name), severity: "error" };
    }
    yield* writtenPasswordProblems(path, text);
    if (/(?:^| )\$[A-Z][A-Z\d]*_[A-Z\d_]+$/.test(text)) {
      const message = `${showPath(path)} looks like a secret's name, but is used as written`;
      yield { path, message, suggestion: "To read a secret, write ${NAME} with braces.", severity: "warning" };
    }
  }
}

/** What shows only once the secrets are filled in. Words that repeat a secret are withheld. */
function checkFilled(value: unknown, secrets: object, known: readonly Finding[]): Finding[] {
  const values = secretNames(value).map((name) => String(Reflect.get(secrets, name)).toLowerCase());
  if (values.length === 0) return [];
  const isSafe = (words = ""): boolean => !values.some((secret) => words.toLowerCase().includes(secret));
  const reported = new Set(known.map(({ message }) => message));
  return validate(fillSecrets(value, secrets).filled)
    .findings.filter(({ message }) => !reported.has(message))
    .map(({ path, message, suggestion, severity }) => ({
      path,
      severity,
      message: `with secrets filled in, ${isSafe(message) ? message : `${showPath(path)} is not valid`}`,
      suggestion: suggestion && isSafe(suggestion) ? suggestion : "Correct the secret's value.",
    }));
}

/** Whether `path` is the faulty key itself, or one that its section lacks. */
function isEchoOf(faulty: KeyPath, path: KeyPath, file: Interpretation): boolean {
  const isSibling = path.length === faulty.length && path.slice(0, -1).every((step, index) => step === faulty[index]);
  return isSibling && (path.at(-1) === faulty.at(-1) || !file.has(path));
}

function examine(file: Interpretation, secrets: object, advise: SecretAdvice): ReturnType<typeof validate> {
  const { config, findings } = validate(file.value);
  // A misspelt or empty key makes its section look incomplete or inconsistent; that is not a second mistake.
  const follows = ({ path }: Finding): boolean =>
    file.findings.some((first) => config !== undefined || isEchoOf(first.path, path, file));
  const all = [
    ...file.findings,
    ...findings.filter((each) => !follows(each)),
    ...checkReferences(file, secrets, advise),
  ];
  const isSound = all.every(({ severity }) => severity === "warning");
  return { config, findings: isSound ? [...all, ...checkFilled(file.value, secrets, all)] : all };
}

/**
 * The configuration returned is plain JSON and keeps its `${NAME}` references, which the Worker fills in.
 * `secrets` is used only to check that they exist and make valid values.
 */
export function parseConfig(source: string | Uint8Array, secrets: object, advise = setLocally): Parsed {
  let file: Interpretation;
  try {
    file = new Interpretation(readTree(decodeText(source)), SHAPE);
  } catch (error) {
    if (error instanceof Unreadable) return { ok: false, problems: [error.problem] };
    throw error;
  }

  const { config, findings } = examine(file, secrets, advise);
  const located = (wanted: Finding["severity"]): Problem[] =>
    findings
      .filter(({ severity }) => severity === wanted)
      .map(({ path, message, suggestion }) => ({ ...file.locate(path), message, suggestion }))
      .sort((a, b) => a.line - b.line || a.column - b.column)
      .slice(0, MAX_PROBLEMS);
  const problems = located("error");
  return config && problems.length === 0 ? { ok: true, config, warnings: located("warning") } : { ok: false, problems };
}
