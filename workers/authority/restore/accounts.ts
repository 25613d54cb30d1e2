// What a restore revives of accounts: their status, their credentials, and the way to make new ones.
import { eq, gt } from "drizzle-orm";
import { type Restriction, stricterOf, UNRESTRICTED } from "../../../shared/grants/restriction.ts";
import { type Account, accounts, signupSettings } from "../../platform/db/schema/accounts.ts";
import { scimTokens } from "../../platform/db/schema/scim.ts";
import { callIdempotent } from "../../platform/objects/call.ts";
import { objectNamed } from "../../platform/objects/stub.ts";
import { lifecycleEntry } from "../../services/audit/ledger/change.ts";
import { rotateApiKey } from "../accounts/api-key.ts";
import { type Context, commit } from "../api/context.ts";
import { BY, PAGE_SIZE, type Search, SHARD_TIMEOUT_MS } from "./candidates.ts";
import { WITHDRAWALS, withdrawalOf } from "./withdrawals.ts";

function accountsAfter({ db }: Context, after: string): Promise<Account[]> {
  return db.select().from(accounts).where(gt(accounts.id, after)).orderBy(accounts.id).limit(PAGE_SIZE);
}

/** Every shard holds each account's restriction. */
async function restrictionsOf({ env }: Context, rows: readonly Account[]): Promise<Restriction[]> {
  const checks = rows.map(({ id }) => ({ accountId: id, handles: [], leaseMs: 0 }));
  const ask = async (): Promise<Restriction[]> =>
    (await objectNamed(env.REVOCATIONS, "0").checkAll(checks)).answers.map(
      ({ restriction }) => restriction ?? UNRESTRICTED,
    );
  return callIdempotent(ask, SHARD_TIMEOUT_MS);
}

async function replaceKey(context: Context, account: Account): Promise<void> {
  const shard = objectNamed(context.env.REVOCATIONS, WITHDRAWALS);
  const markers = await shard.revokedAmong([withdrawalOf.credentials(account)]);
  await rotateApiKey(context, account, { revokeCredentials: markers.length > 0 }, BY);
}

export const ACCOUNT_SEARCHES = {
  // Any change to the signup settings may have been meant to keep somebody out, so signup is closed.
  closedSignup: async ({ db }) =>
    (await db.select().from(signupSettings).where(eq(signupSettings.open, true))).map((settings) => ({
      id: "signup",
      shard: WITHDRAWALS,
      handles: [withdrawalOf.signup(settings)],
      repair: () => db.update(signupSettings).set({ open: false }),
    })),

  demotedAccount: async (context, after) =>
    (await accountsAfter(context, after)).map((account) => ({
      id: account.id,
      shard: WITHDRAWALS,
      handles: account.firstParty ? [withdrawalOf.firstParty(account)] : [],
      repair: () =>
        commit(context, account.id, {
          writes: [context.db.update(accounts).set({ firstParty: false }).where(eq(accounts.id, account.id)).toSQL()],
          entries: [lifecycleEntry("account.updated", {}, { firstParty: false, by: BY })],
        }),
    })),

  async restrictedAccount(context, after) {
    const rows = await accountsAfter(context, after);
    const enforced = await restrictionsOf(context, rows);
    return rows.map(({ id, status, scopes }, at) => {
      const due = stricterOf({ status, scopes }, enforced[at] ?? UNRESTRICTED);
      return {
        id,
        isRevived: due.status !== status || due.scopes?.length !== scopes?.length,
        repair: () => objectNamed(context.env.LEDGER, id).restrict(id, due, BY),
      };
    });
  },

  // The restore lost the replacement key, so the revived key is rotated to one that nobody is shown.
  disabledApiKey: async (context, after) =>
    (await accountsAfter(context, after)).map((account) => ({
      id: account.id,
      shard: WITHDRAWALS,
      handles: [withdrawalOf.apiKey(account)],
      repair: () => replaceKey(context, account),
    })),

  async revokedScimToken(context, after) {
    const { db } = context;
    const later = gt(scimTokens.id, after);
    const rows = await db.select().from(scimTokens).where(later).orderBy(scimTokens.id).limit(PAGE_SIZE);
    return rows.map(({ id, accountId }) => ({
      id,
      shard: WITHDRAWALS,
      handles: [withdrawalOf.scimToken(id)],
      repair: () =>
        commit(context, accountId, {
          writes: [db.delete(scimTokens).where(eq(scimTokens.id, id)).toSQL()],
          entries: [lifecycleEntry("scim_token.revoked", {}, { tokenId: id, by: BY })],
        }),
    }));
  },
} satisfies Record<string, Search>;
