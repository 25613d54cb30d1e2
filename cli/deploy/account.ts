// Signing in with Wrangler's login, and choosing among its accounts.
import { createInterface } from "node:readline/promises";
import * as z from "zod";
import { CommandError, EXIT } from "../errors.ts";
import { type Project, WRANGLER } from "../project.ts";
import { columns } from "../terminal.ts";
import { type Api, apiAt, unless } from "./api.ts";
import { listSecrets, type Target } from "./worker.ts";
import { type Place, type Wrangler, wranglerIn, wranglerVariables } from "./wrangler.ts";

const identity = z.object({ accounts: z.array(z.object({ id: z.string(), name: z.string() })) });
const credentials = z.union([
  z.object({ token: z.string() }).transform(({ token }) => ({ Authorization: `Bearer ${token}` })),
  z
    .object({ key: z.string(), email: z.string() })
    .transform(({ key, email }) => ({ "X-Auth-Key": key, "X-Auth-Email": email })),
]);

type Account = z.output<typeof identity>["accounts"][number];

const NAME_IT = `Set CLOUDFLARE_ACCOUNT_ID, or account_id in ${WRANGLER}, and run this again.`;

/** Its stdout may hold a token, so no error quotes it. */
async function askWrangler<T>(wrangler: Wrangler, command: string[], answer: z.ZodType<T>): Promise<T> {
  // Wrangler would copy the answer to its log file.
  const { stdout, stderr } = await wrangler([...command, "--json"], {
    quiet: true,
    env: { WRANGLER_WRITE_LOGS: "false" },
  });
  try {
    // Notices may come first.
    return answer.parse(JSON.parse(stdout.slice(stdout.search(/^\{/m), stdout.lastIndexOf("}") + 1)));
  } catch {
    const fix =
      "Run `npx wrangler login` (on Node 20: `npx -p node@24 -c 'wrangler login'`), or set CLOUDFLARE_API_TOKEN.";
    throw new CommandError(`${stderr}\nWrangler is not signed in to Cloudflare. ${fix}`.trim(), {
      code: "NOT_SIGNED_IN",
      exitCode: EXIT.unauthorized,
    });
  }
}

async function askWhich(accounts: Account[]): Promise<Account | undefined> {
  if (!process.stdin.isTTY || !process.stderr.isTTY || process.env.CI) return undefined;
  console.error(
    columns(
      accounts.map(({ id, name }, at) => [String(at + 1), name, id]),
      "  ",
    ),
  );
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const typed = await terminal.question(`Deploy to which account? [1 to ${accounts.length}] `).catch(() => "");
  terminal.close();
  return accounts[Number(typed) - 1];
}

/** Of several accounts, the one that has the Worker. Failing that, the person at the terminal chooses. */
async function chooseAccount(wrangler: Wrangler, apiFor: (id: string) => Api, name: string): Promise<string> {
  const { accounts } = await askWrangler(wrangler, ["whoami"], identity);
  const [first, second] = accounts;
  if (!first) throw new CommandError(`This login may list no account. ${NAME_IT}`, { code: "ACCOUNT_UNKNOWN" });
  if (!second) return first.id;

  const holders: Account[] = [];
  for (const account of accounts) {
    if (await listSecrets({ api: apiFor(account.id), name }).catch(unless("denied"))) holders.push(account);
  }
  const chosen = holders.length === 1 ? holders[0] : await askWhich(accounts);
  if (chosen) return chosen.id;
  const listed = columns(
    accounts.map((account) => [account.id, account.name]),
    "  ",
  );
  throw new CommandError(`This login has more than one account:\n${listed}\nNothing was changed. ${NAME_IT}`, {
    code: "ACCOUNT_UNKNOWN",
  });
}

/** The account, the API's address and the Worker's name are found as Wrangler finds them, so both act on one Worker. */
export async function connect(place: Place, project: Project): Promise<Target> {
  const variables = wranglerVariables(place);
  const wrangler = wranglerIn(place);
  const region = (variables.CLOUDFLARE_COMPLIANCE_REGION ?? project.compliance_region) === "fedramp_high" ? ".fed" : "";
  const base =
    variables.CLOUDFLARE_API_BASE_URL ?? variables.CF_API_BASE_URL ?? `https://api${region}.cloudflare.com/client/v4`;
  const name = variables.WRANGLER_CI_OVERRIDE_NAME ?? project.name ?? "";

  const readLogin = (): Promise<Record<string, string>> => askWrangler(wrangler, ["auth", "token"], credentials);
  let headers = await readLogin();
  const apiFor = (id: string): Api =>
    apiAt(`${base}/accounts/${encodeURIComponent(id)}`, async ({ renew }) => {
      if (renew) headers = await readLogin();
      return headers;
    });
  const named = project.account_id || variables.CLOUDFLARE_ACCOUNT_ID || variables.CF_ACCOUNT_ID;
  const accountId = named || (await chooseAccount(wrangler, apiFor, name));
  return {
    name,
    accountId,
    workersDevSuffix: `${region}.workers.dev`,
    api: apiFor(accountId),
    wrangler: wranglerIn(place, accountId),
  };
}
