import { z } from "zod";
import { baseUrl } from "./fields.ts";

export const authoritySchema = z.strictObject({
  url: baseUrl.optional(),
});
