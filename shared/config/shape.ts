// What may stand at each place in the file, read from the schema, so that a new section needs no code here.

import * as z from "zod";
import type { TimeUnit } from "../formats/typed-duration.ts";

type JsonSchema = z.core.JSONSchema.JSONSchema;

/** The alternatives allowed at one place. None means that anything is. */
export type Shape = readonly JsonSchema[];

function alternatives(schema: unknown): Shape {
  if (Array.isArray(schema)) return schema.flatMap(alternatives);
  if (typeof schema !== "object" || schema === null) return [];
  const plain: JsonSchema = { ...schema };
  const union = plain.anyOf ?? plain.oneOf ?? plain.allOf;
  if (union) return alternatives(union);
  return [plain.type ?? []].flat().map((type) => ({ ...plain, type }));
}

export function shapeOf(schema: z.ZodType): Shape {
  return alternatives(z.toJSONSchema(schema, { io: "input", unrepresentable: "any" }));
}

export function allows(shape: Shape, ...types: string[]): boolean {
  return shape.some(({ type }) => types.includes(String(type)));
}

/** The values allowed, where they are listed. */
export function choicesOf(shape: Shape): unknown[] {
  return shape.flatMap((schema) => schema.enum ?? (schema.const === undefined ? [] : [schema.const]));
}

export function itemOf(shape: Shape): Shape {
  return shape.flatMap(({ items, prefixItems }) => alternatives([items, prefixItems]));
}

/** The keys that the schema names. None where the keys are the writer's own, as in a map of headers. */
export function keysOf(shape: Shape): string[] {
  return [...new Set(shape.flatMap(({ properties = {} }) => Object.keys(properties)))];
}

export function allowsKey(shape: Shape, key: string): boolean {
  const keys = keysOf(shape);
  const isOpen = ({ type, properties, additionalProperties }: JsonSchema): boolean =>
    type === "object" && (!properties || Boolean(additionalProperties));
  return !allows(shape, "object") || keys.includes(key) || shape.some(isOpen);
}

export function fieldOf(shape: Shape, key: string): Shape {
  return shape.flatMap(({ properties = {}, additionalProperties }) =>
    alternatives(Object.hasOwn(properties, key) ? properties[key] : additionalProperties),
  );
}

/** The sections in which `key` is valid, such as `["routes"]`; the top level is `[]`. */
export function sectionsWithKey(shape: Shape, key: string): string[][] {
  const section = [...shape, ...itemOf(shape)];
  return keysOf(section).flatMap((name) => [
    ...(name === key ? [[]] : []),
    ...sectionsWithKey(fieldOf(section, name), key).map((home) => [name, ...home]),
  ]);
}

/** The unit of a number whose key ends in one, as `timeoutMs` does. */
export function timeUnitOf(key: unknown, shape: Shape): TimeUnit | undefined {
  if (typeof key !== "string" || !allows(shape, "integer", "number")) return undefined;
  if (key.endsWith("Ms")) return "milliseconds";
  return key.endsWith("Seconds") ? "seconds" : undefined;
}
