import { z } from "zod";

export const crawlersSchema = z.strictObject({});
