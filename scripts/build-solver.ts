// `npm run solver`: bundles the challenge page's script into a constant, so that no build of the Worker needs a step for it.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";

const FOLDER = join(import.meta.dirname, "../workers/gateway/challenge");

export function bundleSolver(): string {
  const { outputFiles } = buildSync({
    entryPoints: [join(FOLDER, "solver.js")],
    bundle: true,
    minify: true,
    write: false,
    target: "es2015",
    banner: { js: "/* Includes @noble/hashes, (c) Paul Miller, MIT License. */" },
  });
  return outputFiles.map(({ text }) => text.trim()).join("");
}

if (process.argv[1] === import.meta.filename) {
  const header = "// Made from solver.js by `npm run solver`. Do not edit.";
  const constant = `export const SOLVER: string = ${JSON.stringify(bundleSolver())};`;
  writeFileSync(join(FOLDER, "solver-bundle.ts"), `${header}\n${constant}\n`);
}
