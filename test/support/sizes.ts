// Inputs of an exact size or depth.
import { PassThrough, Readable } from "node:stream";
import { SignJWT } from "jose";

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** `value` as JSON of `size` bytes. */
export const jsonOfSize = (size, value) => JSON.stringify(value).padEnd(size);

export const nested = (levels) => (levels === 0 ? 0 : [nested(levels - 1)]);

/** A body whose length is not declared. */
export const inChunks = (text) => Readable.from([text.slice(0, 1), text.slice(1)]);

/** A body that stops after its first byte, and stays open. */
export function unfinished() {
  const body = new PassThrough();
  body.write(" ");
  return body;
}

/** A signed token of `size` characters. Base64 skips one length in four, so the header may need padding too. */
export async function tokenOfSize(size, header, claims, key) {
  for (const padding of ["", "x"]) {
    const sign = (length) =>
      new SignJWT({ ...claims, padding: "x".repeat(length) }).setProtectedHeader({ ...header, padding }).sign(key);
    const estimate = Math.floor(((size - (await sign(0)).length) * 3) / 4);
    const token = (await Promise.all([estimate, estimate + 1].map(sign))).find(({ length }) => length === size);
    if (token) return token;
  }
  throw new Error(`no token has ${size} characters`);
}
