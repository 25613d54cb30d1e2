import { existsSync } from "node:fs";

export default function requireFolder() {
  const folder = process.env.GATEHOUSE_VECTORS;
  if (!folder) throw new Error("Set GATEHOUSE_VECTORS to the folder that holds the public test vectors.");
  if (!existsSync(folder)) throw new Error(`GATEHOUSE_VECTORS names ${folder}, which does not exist.`);
}
