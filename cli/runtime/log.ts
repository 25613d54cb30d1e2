// The log of `serve`: its own messages and the Worker's, each with a time.

import { readChoice } from "../../shared/formats/typed.ts";
import { CommandError } from "../errors.ts";
import { plain, toJson } from "../terminal.ts";

export type LogFormat = "text" | "json";
export type Log = (level: string, message: string) => void;

export function readLogFormat(text = "text"): LogFormat {
  const format = readChoice<LogFormat>(text, ["text", "json"]);
  if (format) return format;
  throw new CommandError(`--log-format must be text or json, not "${text}".`, { code: "USAGE" });
}

/** The Worker prints a decision as JSON. Any other line, such as a hook's, is only a message. */
function fieldsOf(line: string): object {
  if (!line.startsWith('{"decision":')) return { message: line };
  try {
    const { message = line, decision } = JSON.parse(line);
    return { message, decision };
  } catch {
    return { message: line };
  }
}

/** Warnings and errors go to stderr. So does the rest, if stdout is kept for a program. */
export function createLog(format: LogFormat, { keepStdout }: { keepStdout: boolean }): Log {
  return (given, message) => {
    const time = new Date().toISOString();
    const level = given === "log" ? "info" : given;
    const write = keepStdout || level !== "info" ? console.error : console.log;
    if (format === "json") write(toJson({ time, level, ...fieldsOf(message) }, 0));
    else for (const line of message.split("\n")) write(`${time} ${plain(line)}`);
  };
}
