// A page that is one form, and the endpoint that takes it.
import type { Child } from "hono/jsx";
import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { newSecret } from "../../../shared/crypto/ids.ts";
import type { Context } from "../../authority/api/context.ts";
import { type Endpoint, endpoint } from "../../authority/api/endpoint.ts";
import { ApiError } from "../../authority/api/errors.ts";
import { readParameters } from "../../authority/api/input.ts";
import type { LimitName } from "../../authority/api/rate-limits.ts";
import { Card, Notice } from "../../authority/pages/components.tsx";
import { FORM_LIFETIME_SECONDS, seeOther } from "../../authority/pages/forms.ts";
import { asPage } from "../../authority/pages/message.tsx";
import { refund, spendOnce } from "../../services/limits/single-use.ts";
import { consoleUrl } from "../address.ts";
import { type ConsoleCall, consoleFormToken, consolePage, consoleResponse, orSignIn } from "../frame.tsx";
import { auditName, consoleOperator } from "../session.ts";
import { readConsoleForm } from "../sign-in.tsx";
import { isMistake } from "./recovery.ts";

const SENT_ALREADY =
  "This form was sent already, so nothing was done again. A key or secret is shown only once: if it is lost, replace it.";

interface FormPage<Path extends string, Input> {
  path: Path;
  title: string;
  /** The page that Cancel and Done lead to. */
  list: string;
  button: string;
  isDangerous?: true;
  /** Set if sending the form again, as a reload does, must not repeat its work. */
  isSingleUse?: true;
  limit?: LimitName;
  input: z.ZodType<Input>;
  fields(call: ConsoleCall<unknown, Path>): Child | Promise<Child>;
  /** Gives what to show next. With nothing to show, the form comes back as saved. */
  submit(call: ConsoleCall<unknown, Path>, input: Input, by: string): Promise<Outcome | undefined>;
}

interface Outcome {
  title: string;
  content: Child;
  /** Asks first: the label of a button that sends the form again, with `confirmed` set. */
  confirm?: string;
}

export function Secret({ label, value }: { label: string; value: string }): JSX.Element {
  return (
    <>
      <Notice tone="caution">Copy it now. Only its hash is stored, so it cannot be shown again.</Notice>
      <figure class="secret">
        <figcaption>{label}</figcaption>
        <pre>{value}</pre>
      </figure>
    </>
  );
}

async function once<T>(context: Context, form: URLSearchParams, work: () => Promise<T>): Promise<T> {
  const key = `console form ${form.get("nonce") ?? form.get("token")}`;
  const isFirst = await spendOnce(context, key, Date.now() + FORM_LIFETIME_SECONDS * 1000);
  if (!isFirst) throw new ApiError("GONE", SENT_ALREADY);
  return work().catch(async (error: unknown) => {
    // After any other error, the work may have been done.
    if (isMistake(error)) await refund(context.env, key);
    throw error;
  });
}

export function formPage<Path extends string, Input>(page: FormPage<Path, Input>): Endpoint[] {
  const { path, title, list } = page;

  function addressOf(call: ConsoleCall<unknown, Path>, saved?: true): string {
    const params: Record<string, string> = call.params;
    const filled = path.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(params[name] ?? ""));
    return consoleUrl(call, filled, { saved });
  }

  async function formOf(call: ConsoleCall<unknown, Path>, step: Outcome, isDangerous = false): Promise<Child> {
    return (
      <form class="confirm" method="post" action={addressOf(call)}>
        <Card>
          <h1>{step.title}</h1>
          {step.content}
          <input type="hidden" name="token" value={await consoleFormToken(call)} />
          {page.isSingleUse && <input type="hidden" name="nonce" value={newSecret()} />}
          <div class="actions">
            <a class="button" href={consoleUrl(call, list)}>
              Cancel
            </a>
            <button type="submit" class={isDangerous ? "button danger" : "button solid"}>
              {step.confirm ?? page.button}
            </button>
          </div>
        </Card>
      </form>
    );
  }

  function shown(call: ConsoleCall<unknown, Path>, outcome: Outcome, form: URLSearchParams): Child | Promise<Child> {
    if (outcome.confirm) {
      const typed = [...form, ["confirmed", "true"]].filter(([name]) => name !== "token" && name !== "nonce");
      const kept = typed.map(([name, value]) => <input type="hidden" name={name} value={value} />);
      return formOf(call, { ...outcome, content: [outcome.content, ...kept] }, true);
    }
    return (
      <div class="confirm">
        <Card>
          <h1>{outcome.title}</h1>
          {outcome.content}
          <a class="button solid" href={consoleUrl(call, list)}>
            Done
          </a>
        </Card>
      </div>
    );
  }

  const ask = consolePage({
    path,
    title,
    summary: `Show the form: ${title}`,
    query: z.object({ saved: z.stringbool().optional() }),
    async render(call) {
      const content = [call.query.saved && <Notice>Saved.</Notice>, await page.fields(call)];
      return formOf(call, { title, content }, page.isDangerous);
    },
  });
  const act = endpoint({
    method: "POST",
    path: `/console${path}` as Path,
    summary: title,
    credential: consoleOperator,
    limit: page.limit,
    status: 200,
    errors: { FORBIDDEN: "The form did not come from its page.", ...(page.isSingleUse && { GONE: SENT_ALREADY }) },
    async handle(call) {
      const form = await readConsoleForm(call);
      const trimmed = new URLSearchParams([...form].map(([name, value]) => [name, value.trim()]));
      const input = readParameters(trimmed, page.input);
      const submit = (): Promise<Outcome | undefined> => page.submit(call, input, auditName(call.holder));
      const outcome = await (page.isSingleUse ? once(call, form, submit) : submit());
      if (!outcome) return seeOther(addressOf(call, true));
      return consoleResponse(call, { path, title: outcome.title }, await shown(call, outcome, form));
    },
  });
  return [ask, asPage(orSignIn(act))];
}
