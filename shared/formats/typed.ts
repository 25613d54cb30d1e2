// Values as people type them, in the file, in flags and in forms. The API's own formats are stricter.

/** Why a value cannot be read. `complaint` follows the field's name. Neither field quotes what was typed, which may be a secret. */
export interface Unclear {
  complaint: string;
  suggestion: string;
}

export function isUnclear(reading: unknown): reading is Unclear {
  return typeof reading === "object" && reading !== null && "complaint" in reading;
}

export function inSentences(name: string, { complaint, suggestion }: Unclear): string {
  return `${name} ${complaint}. ${suggestion}`;
}

export function readChoice<Choice>(typed: string, choices: readonly Choice[]): Choice | undefined {
  const word = typed.trim().toLowerCase();
  return choices.find((choice) => String(choice).toLowerCase() === word);
}

export function readYesOrNo(typed: string): boolean | undefined {
  if (readChoice(typed, ["true", "yes", "y", "on"])) return true;
  return readChoice(typed, ["false", "no", "n", "off"]) ? false : undefined;
}
