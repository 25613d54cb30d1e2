// The schema's complaints, in words for someone who writes YAML.
import type * as z from "zod";
import { type Finding, type KeyPath, showKey, showPath } from "./problems.ts";
import { closest } from "./suggest.ts";

type Issue = z.core.$ZodIssue;
type Wording = [complaint: string, suggestion?: string];

const SECTION: Wording = [
  "must be a section of keys",
  'Write "key: value" lines under it, with a space after each colon.',
];
const WHOLE_NUMBER: Wording = ["must be a number", "Write digits only, without a unit."];
const TYPES: Record<string, Wording> = {
  string: ["must be a single piece of text", 'Give one value, in quotes if it holds brackets or ": ".'],
  boolean: ["must be true or false", "Write true or false."],
  number: WHOLE_NUMBER,
  int: ["must be a whole number", WHOLE_NUMBER[1]],
  array: ["must be a list", "Write [one, two]."],
  object: SECTION,
  record: SECTION,
};

function wordChoices(input: unknown, values: readonly unknown[]): Wording {
  const choices = values.map(String);
  if (typeof input === "string" && /\w[\s,|]+\w/.test(input)) {
    return ["holds several values in one", "Where a list is allowed, write [one, two]."];
  }
  const meant = typeof input === "string" ? closest(input, choices) : undefined;
  return ["is not a known value", meant ? `Did you mean "${meant}"?` : `Use one of ${choices.join(", ")}.`];
}

function word(issue: Issue): Wording {
  if (issue.input === undefined && issue.code !== "custom") return ["is missing", "Add it, or check its indentation."];
  switch (issue.code) {
    case "invalid_type":
      return TYPES[issue.expected] ?? [`must be of type ${issue.expected}`];
    case "invalid_value":
      return wordChoices(issue.input, issue.values);
    case "too_small":
      if (issue.origin !== "number" && issue.minimum === 1) return ["is empty", "Fill it in, or remove it."];
      return [issue.origin === "string" ? "is too short" : "is too small", `The least allowed is ${issue.minimum}.`];
    case "too_big":
      return [issue.origin === "number" ? "is too large" : "is too long", `The most allowed is ${issue.maximum}.`];
    case "unrecognized_keys":
      return [`cannot have "${issue.keys.map(showKey).join('", "')}" with its other keys`, "Remove one or the other."];
    case "invalid_key":
      return [issue.issues[0]?.message ?? "is not a valid key", "Check its name, and the space after the colon."];
    default: {
      const suggestion: unknown = issue.code === "custom" ? issue.params?.suggestion : undefined;
      return [issue.message, typeof suggestion === "string" ? suggestion : undefined];
    }
  }
}

/** Of a union's alternatives, the one that the writer came closest to. */
function nearest(alternatives: readonly Issue[][]): Issue[] | undefined {
  const distance = (issues: Issue[]): number =>
    issues.some(({ code, path }) => path.length === 0 && code.startsWith("invalid_")) ? 1000 : issues.length;
  return alternatives.toSorted((a, b) => distance(a) - distance(b))[0];
}

/** The issues must carry their input (`reportInput`). It picks the words and is never shown. */
export function describeIssues(issues: readonly Issue[], within: KeyPath = []): Finding[] {
  return issues.flatMap((issue): Finding[] => {
    const path = [...within, ...issue.path];
    const inner = issue.code === "invalid_union" ? nearest(issue.errors) : undefined;
    if (inner) return describeIssues(inner, path);
    const [complaint, suggestion] = word(issue);
    return [{ path, message: `${showPath(path)} ${complaint}`, suggestion, severity: "error" }];
  });
}
