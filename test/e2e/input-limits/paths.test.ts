// Paths that would cost too much to read in every way that a server might.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readPath } from "../../../shared/routes/spellings.ts";
import { startGatehouse } from "../../support/gatehouse.ts";
import { GPTBOT } from "../../support/http.ts";
import { expectRefusal } from "../../support/protected.ts";
import { startServer } from "../../support/servers.ts";

const marks = (count) => `/a${"%CC%81".repeat(count)}`;
const forked = (length) => `/${"a".repeat(length)}/p;x/%2561/b%2fc/%25ef%25bc%25a1%ef%bc%a1/q%3bx/r./s//t/z%3fy`;
const { readings } = readPath(forked(1));
const LONGEST_FORKED = 1 + Math.floor((262_144 - readings.join("").length) / readings.length);
const LIMITS = [
  ["over 100 combining marks", marks(100), marks(101)],
  ["over 262144 characters", forked(LONGEST_FORKED), forked(LONGEST_FORKED + 1)],
];
let origin;
let gatehouse;

beforeAll(async () => {
  origin = await startServer();
});
afterAll(() => origin.stop());

function serving(config) {
  beforeAll(async () => {
    gatehouse = await startGatehouse({ upstream: origin.url, ...config });
    return () => gatehouse.stop();
  });
}

describe("with routes", () => {
  serving({
    routes: [
      { path: "/private/**", requiredScopes: "s" },
      { path: "/**", public: true },
    ],
  });

  test.each(LIMITS)("%s is refused by name", async (words, most, more) => {
    expect((await gatehouse.send(most)).status).toBe(200);
    const { json } = await expectRefusal(origin, () => gatehouse.send(more), 400, "PATH_INVALID");
    expect(json.message).toContain(words);
  });

  test("a long address inside a path, as an image proxy takes it, is well within the limits", async () => {
    const source = `https://cdn.example/My%20Photos/caf%C3%A9.jpg?token=${"aB3%2B".repeat(1000)}`;
    expect((await gatehouse.send(`/resize/w=100;h=50/${encodeURIComponent(source)}`)).status).toBe(200);
  });
});

describe("with no routes", () => {
  serving({ crawlers: { rules: [{ purpose: "training", path: "/private/**", action: "block" }] } });

  test.each(LIMITS)("%s passes for a person, and is under every rule that refuses", async (_words, most, more) => {
    expect((await gatehouse.send(more)).status).toBe(200);
    expect((await gatehouse.send(most, { userAgent: GPTBOT })).status).toBe(200);
    const { length } = origin.seen;
    expect((await gatehouse.send(more, { userAgent: GPTBOT })).status).toBe(403);
    expect(origin.seen).toHaveLength(length);
  });
});
