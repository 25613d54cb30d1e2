// Lints small trees with the project's own biome.json.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, posix } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const ROOT = join(import.meta.dirname, "../../..");
const BIOME = join(ROOT, "node_modules/@biomejs/biome/bin/biome");
const IMPORTS = {
  static: (path) => `import { value } from "${path}";\nexport const used = value;`,
  type: (path) => `import type { Shape } from "${path}";\nexport type Used = Shape;`,
  dynamic: (path) => `export const load = () => import("${path}");`,
};
const EXPORTS = "\nexport const value = 1;\nexport type Shape = string;\n";

const WORKERS = ["app", "console", "gateway", "authority", "services", "platform"].map((name) => `workers/${name}`);
const [, , GATEWAY, AUTHORITY] = WORKERS;
/** What each folder may import, besides its own files. */
const BELOW = {
  entries: [...WORKERS, "client", "shared"],
  ...Object.fromEntries(WORKERS.map((folder, at) => [folder, [...WORKERS.slice(at + 1), "shared"]])),
  [GATEWAY]: [...WORKERS.slice(WORKERS.indexOf(AUTHORITY) + 1), "shared"],
  cli: ["client", "shared"],
  client: ["shared"],
  shared: [],
};
const NOT_PRODUCT = ["test", "bench", "scripts", "examples"];

/** The files that break `rule`. */
function lint(files, rule) {
  const cwd = mkdtempSync(join(tmpdir(), "floors-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const { linter, overrides, plugins } = JSON.parse(readFileSync(join(ROOT, "biome.json"), "utf8"));
  const settings = JSON.stringify({ linter, overrides, plugins: plugins.map((path) => join(ROOT, path)) });
  for (const [path, text] of Object.entries({ ...files, "biome.json": settings })) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const args = [BIOME, "lint", "--reporter=github", "--max-diagnostics=none", "."];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd, encoding: "utf8" });
  expect(status).toBe(1);
  const reported = stdout.split("\n").filter((line) => line.startsWith("::error") && line.includes(`${rule},`));
  return Object.keys(files).filter((path) => reported.some((line) => line.replaceAll("\\", "/").includes(`${path},`)));
}

test("lint refuses every upward import, and allows every other", () => {
  const [files, upward] = [{}, []];
  for (const [from, below] of Object.entries(BELOW)) {
    for (const to of [...Object.keys(BELOW), ...NOT_PRODUCT]) {
      for (const [kind, write] of Object.entries(IMPORTS)) {
        for (const folder of [from, `${from}/feature/part`]) {
          const path = `${folder}/${kind}-${posix.basename(to)}.ts`;
          files[path] = write(posix.relative(folder, `${to}/file.ts`).replace(/^(?!\.)/, "./"));
          if (to !== from && !below.includes(to)) upward.push(path);
        }
      }
    }
  }
  expect(lint(files, "noRestrictedImports")).toEqual(upward);
});

test("lint refuses a circle, whichever kind of import closes it", () => {
  const files = {};
  for (const [kind, write] of Object.entries(IMPORTS)) {
    files[`shared/${kind}/first.ts`] = IMPORTS.static("./second.ts") + EXPORTS;
    files[`shared/${kind}/second.ts`] = write("./first.ts") + EXPORTS;
  }
  expect(lint(files, "noImportCycles")).toEqual(Object.keys(files));
});

test("lint refuses a type that is imported inline, which the rules above cannot see", () => {
  const refused = {
    "shared/type.ts": 'export type Used = import("../workers/app/file.ts").Shape;',
    "shared/typeof.ts": 'export type Used = typeof import("./file.ts");',
  };
  const library = { "shared/library.ts": 'export type Used = typeof import("node:fs");' };
  expect(lint({ ...refused, ...library }, "plugin")).toEqual(Object.keys(refused));
});
