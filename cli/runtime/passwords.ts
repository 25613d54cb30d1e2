// The passwords that `serve` makes for people whose secret is unset, and keeps in its folder.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";
import { isShortPassword } from "../../shared/config/passwords.ts";
import { CommandError } from "../errors.ts";
import { newPassword } from "../passwords.ts";
import { writePrivately } from "./data-dir.ts";

type Secrets = Record<string, string>;

const fileSchema = z.record(
  z.string(),
  z.string().refine((password) => !isShortPassword(password)),
);

export class LocalPasswords {
  readonly file: string;
  readonly #unsaved: Secrets = {};

  constructor(dataDir: string) {
    this.file = join(dataDir, "passwords.json");
  }

  /** A password for each of these secrets: the saved one, unless it is to be renewed, or else a new one. */
  valuesFor(names: readonly string[], renewed: readonly string[] = []): Secrets {
    if (names.length === 0) return {};
    const saved = this.#read();
    for (const name of names) if (!saved[name] || renewed.includes(name)) this.#unsaved[name] ??= newPassword();
    return Object.fromEntries(names.map((name) => [name, this.#unsaved[name] ?? saved[name] ?? ""]));
  }

  /** Saves and returns the new passwords among the secrets in force. A start that fails so saves none unseen. */
  saveNew(inForce: Secrets): Secrets {
    const made = Object.fromEntries(Object.entries(this.#unsaved).filter(([name, value]) => inForce[name] === value));
    if (Object.keys(made).length === 0) return made;
    writePrivately(this.file, `${JSON.stringify({ ...this.#read(), ...made }, null, 2)}\n`);
    for (const name of Object.keys(made)) delete this.#unsaved[name];
    return made;
  }

  #read(): Secrets {
    if (!existsSync(this.file)) return {};
    try {
      return fileSchema.parse(JSON.parse(readFileSync(this.file, "utf8")));
    } catch {
      // The parser's message would quote the file, and with it a password.
      throw new CommandError(`${this.file} is damaged, or holds a short password. Remove it to get new passwords.`);
    }
  }
}
