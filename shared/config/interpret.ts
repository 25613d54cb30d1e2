// Reads the tree as the schema expects it: `yes` is true where a boolean is wanted, and text where text is.
import { type Finding, holdsHeaders, type KeyPath, type Position, START, showKey, showPath } from "./problems.ts";
import { hasMalformedReference } from "./secrets.ts";
import { allows, allowsKey, choicesOf, fieldOf, itemOf, keysOf, type Shape } from "./shape.ts";
import { adviseOnKey } from "./suggest.ts";
import type { Entry, Scalar, Tree } from "./tree.ts";

const TRUE = /^(?:true|yes|y|on)$/i;
const FALSE = /^(?:false|no|n|off)$/i;
const NUMBER = /^[+-]?\d+(?:_\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?$/i;

function meaningOf({ written, value, quoted }: Scalar, shape: Shape): unknown {
  if (shape.length === 0) return value;
  const word = written.trim();
  const choice = choicesOf(shape).find((each) => String(each).toLowerCase() === word.toLowerCase());
  if (choice !== undefined) return choice;
  if (quoted && allows(shape, "string")) return written;
  if (allows(shape, "boolean") && (TRUE.test(word) || FALSE.test(word))) return TRUE.test(word);
  if (allows(shape, "number", "integer") && NUMBER.test(word)) return Number(word.replaceAll("_", ""));
  return written;
}

export class Interpretation {
  /** Plain data for the schema to check. */
  readonly value: unknown;
  readonly findings: Finding[] = [];
  /** Every string, for finding the secrets that they read. */
  readonly strings: { path: KeyPath; text: string }[] = [];
  readonly #positions = new Map<string, Position>();
  readonly #root: Shape;

  constructor(tree: Tree, root: Shape) {
    this.#root = root;
    this.value = this.#read(tree, root, [], tree.at);
  }

  has(path: KeyPath): boolean {
    return this.#positions.has(JSON.stringify(path));
  }

  /** Where a key is written or, if it is not, the section that lacks it. */
  locate(path: KeyPath): Position {
    return this.#positions.get(JSON.stringify(path)) ?? (path.length > 0 ? this.locate(path.slice(0, -1)) : START);
  }

  #refuse(path: KeyPath, message: string, suggestion: string): undefined {
    this.findings.push({ path, message, suggestion, severity: "error" });
  }

  #read(tree: Tree, shape: Shape, path: KeyPath, at: Position): unknown {
    this.#positions.set(JSON.stringify(path), at);
    if (tree.kind === "scalar" && tree.value === null) {
      if (allows(shape, "null")) return null;
      const suggestion =
        'Fill it in, checking the indentation below it, or remove it. Quote a value that starts with "#".';
      return this.#refuse(path, `${showPath(path)} is empty`, suggestion);
    }
    if (tree.kind === "list") {
      return tree.items.map((item, index) => this.#read(item, itemOf(shape), [...path, index], item.at));
    }
    if (shape.length > 0 && shape.every(({ type }) => type === "array")) {
      return [this.#read(tree, itemOf(shape), [...path, 0], tree.at)];
    }
    return tree.kind === "map" ? this.#readMap(tree.entries, shape, path) : this.#readScalar(tree, shape, path);
  }

  #readScalar(scalar: Scalar, shape: Shape, path: KeyPath): unknown {
    const text = scalar.written;
    if (!scalar.quoted && /^[‘“„].*[’”“]$/.test(text)) {
      return this.#refuse(path, `${showPath(path)} is in curly quotes`, 'Use straight quotes (").');
    }
    if (hasMalformedReference(text)) {
      const suggestion = "Write ${NAME}, with letters, digits and underscores only, and no default.";
      return this.#refuse(path, `${showPath(path)} holds a "\${…}" that is not a secret's name`, suggestion);
    }
    this.strings.push({ path, text });
    return meaningOf(scalar, shape);
  }

  #readMap(entries: ReadonlyMap<string, Entry>, shape: Shape, path: KeyPath): object {
    const fields: [string, unknown][] = [];
    for (const [key, { at, tree }] of entries) {
      const keyPath = [...path, key];
      this.#positions.set(JSON.stringify(keyPath), at);
      if (path.length === 0 && key.startsWith("x-")) {
        this.#checkParked(key, tree, entries);
      } else if (holdsHeaders(path.at(-1)) && keysOf(this.#root).includes(key)) {
        const suggestion = `"${key}" belongs at the top level: check its indentation. For a header, capitalise it.`;
        this.#refuse(keyPath, `"${key}" would be sent as a header`, suggestion);
      } else if (allowsKey(shape, key)) {
        fields.push([key, this.#read(tree, fieldOf(shape, key), keyPath, at)]);
      } else {
        const message = `unknown key "${showKey(key)}"${path.length > 0 ? ` in ${showPath(path)}` : ""}`;
        this.#refuse(keyPath, message, adviseOnKey(key, path, shape, this.#root));
      }
    }
    return Object.fromEntries(fields);
  }

  /** An `x-` key only holds anchors. A section that slid under one would be silently ignored. */
  #checkParked(name: string, tree: Tree, topLevel: ReadonlyMap<string, Entry>): void {
    if (tree.kind !== "map") return;
    for (const [key, { at }] of tree.entries) {
      if (topLevel.has(key) || !allows(fieldOf(this.#root, key), "array", "object")) continue;
      this.#positions.set(JSON.stringify([name, key]), at);
      const suggestion = `"${key}" belongs at the top level: check its indentation.`;
      this.#refuse([name, key], `"${key}" has no effect under "${showKey(name)}"`, suggestion);
    }
  }
}
