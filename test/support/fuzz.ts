// Seeded fuzzing of whatever reads text. It runs in Node, because a clock in workerd stands still while code runs.
import fc from "fast-check";
import { describe, expect, test } from "vitest";

export const SEED = Number(process.env.FUZZ_SEED ?? 1);
const EFFORT = Number(process.env.FUZZ_EFFORT ?? 1);

const PIECES = [
  ...`a0/.%;:@?#&=,*+-_$()[]{}<>"'\\ \t\n\0éİ\u0301\ud800`,
  ...["%2f", "%25", "::", "a/", "a.", "a,", "a ", '""', '\\"', "\r\n", "${", "__proto__", "1e999"],
];
/** As text, since some cannot be written from a value. `String()` throws on the first. */
const ODD_JSON = [
  ...['{"toString":0,"valueOf":0}', '{"__proto__":{"length":1}}', "null", "true", "-1", "1e999", "1e30", "[]", "{}"],
  ...["[null]", '""', '"constructor"', '"\\ud800"', `${"[".repeat(10_000)}${"]".repeat(10_000)}`],
];

const piece = fc.oneof(
  { arbitrary: fc.constantFrom(...PIECES), weight: 4 },
  fc.string({ unit: "binary", maxLength: 3 }),
);
const place = fc.noBias(fc.nat(1e6));
const span = fc.integer({ min: 1, max: 6 });

/** `text` in three, cut between its words and marks. */
function cut(text, at, length) {
  const tokens = text.match(/\w+|./gs) ?? [];
  const start = at % (tokens.length + 1);
  return [tokens.slice(0, start), tokens.slice(start, start + length), tokens.slice(start + length)].map((part) =>
    part.join(""),
  );
}

const textEdit = fc
  .tuple(place, span, piece, fc.constantFrom("insert", "replace", "drop", "double", "stop"))
  .map(([at, length, extra, how]) => (text) => {
    const [before, chosen, after] = cut(text, at, length);
    const rest = { insert: extra + chosen, replace: extra, drop: "", double: chosen + chosen }[how];
    return how === "stop" ? before : before + rest + after;
  });

/** Puts another value in the place of one, so that the text is still JSON and reaches what lies past the parse. */
const jsonEdit = fc.tuple(place, fc.oneof(fc.constantFrom(...ODD_JSON), textEdit)).map(([at, odd]) => (text) => {
  const values = [];
  const root = JSON.parse(text, function (key, value) {
    if (key !== "") values.push([this, key]);
    return value;
  });
  const [holder, key] = values[at % values.length];
  const written = typeof odd === "string" ? odd : JSON.stringify(odd(String(holder[key])));
  holder[key] = "<odd>";
  return JSON.stringify(root).replace('"<odd>"', () => written);
});

function mutantsOf(valid, isJson) {
  const edited = (edits) => fc.tuple(fc.constantFrom(...valid), edits);
  const mutants = [
    edited(fc.array(textEdit, { minLength: 1, maxLength: 4 })),
    ...(isJson ? [edited(fc.tuple(jsonEdit))] : []),
  ];
  return fc.oneof(
    ...mutants.map((one) => ({
      arbitrary: one.map(([text, edits]) => edits.reduce((result, edit) => edit(result), text)),
      weight: 4,
    })),
    fc.array(piece, { maxLength: 30 }).map((pieces) => pieces.join("")),
  );
}

/** About `length` characters of `unit`, which may be a function of its index. */
export function fill(length, unit) {
  if (typeof unit === "string") return unit.repeat(Math.ceil(length / unit.length));
  let text = "";
  for (let index = 0; text.length < length; index++) text += unit(index);
  return text;
}

/** Valid texts with one part repeated: their own, or a foreign piece. A mark after it makes a match fail late. */
function repetitionsOf(valid) {
  const choices = fc.tuple(
    fc.constantFrom(...valid),
    place,
    span,
    fc.option(piece, { freq: 2 }),
    fc.constantFrom("", "!"),
  );
  return fc.sample(choices, { seed: SEED, numRuns: 40 * EFFORT }).map(([text, at, length, foreign, mark]) => {
    const [before, chosen, after] = cut(text, at, length);
    const unit = foreign || chosen || "a";
    const name = `${JSON.stringify(unit)} repeated after ${JSON.stringify(before.slice(-60))}`;
    return [name, (size) => before + fill(size, unit) + mark + chosen + after];
  });
}

/** Of this thread, so neither other processes nor the collector's helpers count. */
async function cpuMsOf(work, input) {
  const before = process.threadCpuUsage();
  await work(input);
  const { user, system } = process.threadCpuUsage(before);
  return (user + system) / 1000;
}

const STEP = 16;
/** Too little to judge by, and too little to matter. */
const NEGLIGIBLE_MS = 25;

/**
 * Whether one input costs over four times as much as 16 that are a 16th of its size. Linear work costs the same, and
 * quadratic work 16 times. A slow machine slows both sides, and noise would have to strike three times running.
 */
export async function isSuperlinear(work, inputOf, size) {
  const [small, large] = [inputOf(size / STEP), inputOf(size)];
  for (let attempt = 0; attempt < 3; attempt++) {
    const whole = await cpuMsOf(work, large);
    if (whole < NEGLIGIBLE_MS) return false;
    const inParts = await cpuMsOf(async () => {
      for (let part = 0; part < STEP; part++) await work(small);
    });
    if (whole < 4 * inParts) return false;
  }
  return true;
}

/**
 * - `read(text)`: truthy for each of `valid`, from which the other inputs are made.
 * - `refusal`: the class, or the message, of the errors by which it refuses. Any other is a crash.
 * - `size`: of the longest input, for one that refuses long ones unread.
 * - `shapes`: more long inputs, as functions of their size.
 */
export function fuzz(name, { read, valid, refusal, size = 32_768, shapes = {} }) {
  const isJson = valid.every((text) => /^[[{]/.test(text));
  const isRefusal = (error) =>
    refusal instanceof RegExp ? refusal.test(error.message) : refusal !== undefined && error instanceof refusal;
  async function attempt(text) {
    try {
      await read(text);
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }

  describe(name, () => {
    test("reads what is valid, and never crashes", async () => {
      for (const text of valid) expect(await read(text), text).toBeTruthy();
      await fc.assert(fc.asyncProperty(mutantsOf(valid, isJson), attempt), {
        seed: SEED,
        numRuns: 400 * EFFORT,
        endOnFailure: true,
      });
    });

    test("takes no more than linear time", async () => {
      const slow = [];
      for (const [shape, inputOf] of [...Object.entries(shapes), ...repetitionsOf(valid)]) {
        if (slow.length < 3 && (await isSuperlinear(attempt, inputOf, size))) slow.push(shape);
      }
      expect(slow).toEqual([]);
    });
  });
}

/** Headers from lines of `name: value`, without those that HTTP could not carry. */
export function headersOf(lines) {
  const headers = new Headers();
  for (const line of lines) {
    const [, name, value] = /^([\w-]+): ([\t -~]*)$/.exec(line) ?? [];
    if (name) headers.append(name, value);
  }
  return headers;
}
