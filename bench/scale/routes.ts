// How many routes the matcher has to try for a path.
import { configSchema } from "../../shared/config/schema.ts";
import { candidatesFor } from "../../shared/routes/candidates.ts";
import { readPath } from "../../shared/routes/spellings.ts";
import { compileRoutes } from "../../shared/routes/table.ts";
import { routesOf } from "./site.ts";

const PATHS = ["/page", "/api/calendar/events", "/api/calendar/a%20b", "/api//%63alendar;x/events"];

export function routesTried(count: number): Record<string, number> {
  const table = compileRoutes(configSchema.parse({ routes: routesOf(count) }).routes);
  return Object.fromEntries(PATHS.map((path) => [path, [...candidatesFor(table, readPath(path))].length]));
}
