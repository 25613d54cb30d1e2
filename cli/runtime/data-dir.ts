// What `serve` keeps between runs, beside workerd's own state.
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newSecret } from "../../shared/crypto/ids.ts";
import { CommandError } from "../errors.ts";

export interface LocalKeys {
  secret: string;
  previousSecret?: string;
  adminKey: string;
  apiKey?: string;
  sandboxApiKey?: string;
}

export interface Rotation {
  newSecret: boolean;
  dropPrevious: boolean;
}

/** A file of this name marks a folder whose traffic is made up, whichever command then serves it. */
export const SAMPLE_MARKER = "SAMPLE.txt";

export function isSampleDir(dir: string): boolean {
  return existsSync(join(dir, SAMPLE_MARKER));
}

/** Only this user may read the file, and no reader sees half of it. */
export function writePrivately(file: string, text: string): void {
  writeFileSync(`${file}.new`, text, { mode: 0o600 });
  renameSync(`${file}.new`, file);
}

export function saveKeys(dir: string, keys: LocalKeys): void {
  writePrivately(join(dir, "keys.json"), `${JSON.stringify(keys, null, 2)}\n`);
}

export function loadKeys(dir: string): LocalKeys {
  const file = join(dir, "keys.json");
  if (!existsSync(file)) saveKeys(dir, { secret: newSecret(), adminKey: newSecret("gh_admin_") });
  try {
    const keys: LocalKeys = JSON.parse(readFileSync(file, "utf8"));
    if (keys.secret && keys.adminKey) return keys;
  } catch {
    // The parser's message would quote the file, and with it a secret.
  }
  throw new CommandError(`${file} is damaged. Restore it, or start afresh with another --data.`);
}

/** Loads the keys, after taking whichever steps of a rotation were asked for. */
export function rotateSecret(dir: string, rotation: Rotation): LocalKeys {
  const keys = loadKeys(dir);
  if (rotation.dropPrevious) delete keys.previousSecret;
  if (rotation.newSecret) {
    if (keys.previousSecret) {
      const steps = "Serve without --new-secret, run `gatehouse reseal`, then serve with --drop-previous-secret.";
      throw new CommandError(`A rotation is under way. ${steps}`, { code: "CANNOT_ROTATE" });
    }
    keys.previousSecret = keys.secret;
    keys.secret = newSecret();
  }
  if (rotation.dropPrevious || rotation.newSecret) saveKeys(dir, keys);
  return keys;
}
