import { CommandError } from "./errors.ts";

export function readPort(port: string | undefined, source = "--port"): number | undefined {
  if (port === undefined) return undefined;
  if (/^\d+$/.test(port) && Number(port) <= 65_535) return Number(port);
  throw new CommandError(`${source} must be a whole number from 0 to 65535, not "${port}".`);
}
