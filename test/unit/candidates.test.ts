import fc from "fast-check";
import { expect, test } from "vitest";
import { candidatesFor } from "../../shared/routes/candidates.ts";
import { compilePattern } from "../../shared/routes/pattern.ts";
import { readPath } from "../../shared/routes/spellings.ts";

const tableOf = (paths) => paths.map((path) => ({ path, pattern: compilePattern(path) }));
const PIECES = [
  "/",
  "/",
  "/",
  "a",
  "a",
  "A",
  "b",
  ".",
  ";x",
  "%61",
  "%2f",
  "%2F",
  "%252f",
  "%20",
  "%3f",
  "%C3%A9",
  "é",
  "Σ",
  ":",
];
const pathOf = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 5 }).map((parts) => `/${parts.join("")}`);

test("no route that fits any spelling of a path is left out, and the order is kept", () => {
  const patterns = fc.array(pathOf([...PIECES, "*", "**", "/**"]), { minLength: 30, maxLength: 30 });
  const property = fc.property(patterns, fc.array(pathOf(PIECES), { minLength: 10 }), (written, others) => {
    const table = tableOf(written);
    for (const path of [...others, ...written.map((each) => each.replaceAll("*", "%61"))].map(readPath)) {
      const fits = ({ pattern }) => pattern.fitsExactly(path.exact) || path.readings.some(pattern.fitsReading);
      expect([...candidatesFor(table, path)].filter(fits)).toEqual(table.filter(fits));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test.each(["/api/p7/x", "/api/p7/a%20b", "/API//%707;v=1/x"])("%s is tried against 2 of 1,000 routes", (path) => {
  const table = tableOf([...Array.from({ length: 999 }, (_, at) => `/api/p${at}/**`), "/**"]);
  expect([...candidatesFor(table, readPath(path))].map((route) => route.path)).toEqual(["/api/p7/**", "/**"]);
});

test.each([
  ["/api/*/p#/**", "/api/v1/p7/x"],
  ["/*/v*/p#", "/a/v1/p7/"],
  ["/café/p#", "/caf%C3%A9/p7"],
])("of 1,000 routes like %s, one is tried for %s", (pattern, path) => {
  const table = tableOf(Array.from({ length: 1000 }, (_, at) => pattern.replace("#", at)));
  expect([...candidatesFor(table, readPath(path))]).toEqual([table[7]]);
});
