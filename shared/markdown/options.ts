// The `markdown` section.
import { compile } from "css-select";
import * as z from "zod";
import { listOf, literal, routePattern } from "../config/fields.ts";

const MIB = 1024 * 1024;

function isSelector(value: string): boolean {
  try {
    compile(value);
    return value.trim() !== "";
  } catch {
    return false;
  }
}

const selector = literal.refine(isSelector, {
  error: "is not a CSS selector that can be used",
  params: { suggestion: 'Write one such as main, .post or "#content".' },
});

const section = z.strictObject({
  /** Absent: every path. */
  paths: listOf(routePattern).optional(),
  /** The element that holds a page's content. */
  selector: selector.optional(),
  exclude: listOf(selector, { mayBeEmpty: true }).default([]),
  /** Of HTML, once decompressed. */
  maxBytes: z
    .int()
    .min(1)
    .max(4 * MIB)
    .default(2 * MIB),
});

export type MarkdownOptions = z.output<typeof section>;

export const markdownSchema = z
  .union([z.boolean(), section])
  .transform((value) => (value === true ? section.parse({}) : value || undefined));
