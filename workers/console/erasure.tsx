// Erasing a person. Their id travels in the form's body, since URLs are logged.
import * as z from "zod";
import { findAccount } from "../authority/accounts/admin.ts";
import { ApiError } from "../authority/api/errors.ts";
import { id, text } from "../authority/api/fields.ts";
import { erasePerson } from "../authority/erasure/erase.ts";
import { Facts, Notice } from "../authority/pages/components.tsx";
import { Text } from "../authority/pages/text.tsx";
import { consoleUrl } from "./address.ts";
import { checkbox, Field } from "./forms/fields.tsx";
import { formPage } from "./forms/page.tsx";
import { NameLink } from "./names.tsx";

const CONSEQUENCE =
  "Their grants and sessions end, and their vault and directory entries are deleted. The audit log keeps its entries.";

export const erasureForm = formPage({
  path: "/access/erase",
  title: "Erase a person",
  list: "/access",
  button: "Continue",
  limit: "revoking",
  input: z.object({ principalId: text(1024), developerId: id.optional(), confirmed: checkbox }),
  fields: () => (
    <>
      <p class="muted">{CONSEQUENCE}</p>
      <Field label="Person" name="principalId" hint="Their id in grants, or a directory's name for them." required />
      <Field label="Account id (optional)" name="developerId" hint="Empty erases them in every account." />
    </>
  ),
  async submit(call, { principalId, developerId, confirmed }, by) {
    const account =
      developerId &&
      (await findAccount(call.db, developerId).catch((error: unknown) => {
        const isUnknown = error instanceof ApiError && error.code === "NOT_FOUND";
        throw isUnknown ? new ApiError("BAD_REQUEST", error.message, { field: "developerId" }) : error;
      }));
    if (!confirmed) {
      const facts = { Person: <Text>{principalId}</Text>, In: account ? <Text>{account.name}</Text> : "Every account" };
      const content = [<Facts facts={facts} />, <p>{CONSEQUENCE} This cannot be undone.</p>];
      return { title: "Erase this person?", content, confirm: "Erase person" };
    }
    const erased = await erasePerson(call, principalId, developerId, by);
    if (erased.length === 0) {
      const content = <Notice tone="caution">No account holds anything under that id. Check its spelling.</Notice>;
      return { title: "Nothing was erased", content };
    }
    const accounts = erased.map(({ developerId: q, barred }) => (
      <li>
        <NameLink context={call} id={q} href={consoleUrl(call, "/access/accounts", { q })} />
        {barred && ", whose directory still bars them"}
      </li>
    ));
    return { title: "The person is erased", content: [<p>These accounts knew them:</p>, <ul>{accounts}</ul>] };
  },
});
