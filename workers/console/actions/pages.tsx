// For each action, the page that asks first and the endpoint that acts.
import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import type { Context } from "../../authority/api/context.ts";
import { endpoint } from "../../authority/api/endpoint.ts";
import { ApiError } from "../../authority/api/errors.ts";
import { text } from "../../authority/api/fields.ts";
import { Card, Facts } from "../../authority/pages/components.tsx";
import { seeOther } from "../../authority/pages/forms.ts";
import { asPage } from "../../authority/pages/message.tsx";
import { Text } from "../../authority/pages/text.tsx";
import { consoleUrl } from "../address.ts";
import type { FormTarget } from "../forms/recovery.ts";
import { consoleFormToken, consolePage, orSignIn } from "../frame.tsx";
import { NameLink, TextLink } from "../names.tsx";
import { auditName, consoleOperator } from "../session.ts";
import { readConsoleForm } from "../sign-in.tsx";
import { ACTIONS, type Action, pathOf } from "./table.tsx";

const target = z.object({ id: text(2048).trim() });

const ID_LABELS = ["Id", "Grant", "Identity", "Controller"];

/** What is about to be changed keeps its id. Any other agent or account is given by name. */
function Fact({ context, label, value }: { context: Context; label: string; value: string }): JSX.Element {
  if (ID_LABELS.includes(label)) return <TextLink context={context} id={value} />;
  const isRecord = ["Agent", "Account"].includes(label) && /^(?:ag|dev)_\w+$/.test(value);
  return isRecord ? <NameLink context={context} id={value} /> : <Text>{value}</Text>;
}

/** Puts a refusal of the id beside the field that it was typed into. */
function asIdFieldError(error: unknown): never {
  if (!(error instanceof ApiError && error.code === "BAD_REQUEST")) throw error;
  throw new ApiError(error.code, error.message.replace(/^identity /, "This "), { field: "id" });
}

function endpointsOf([name, action]: [string, Action]): FormTarget[] {
  const path = pathOf(name, action);
  const ask = consolePage({
    path,
    title: action.label,
    summary: `Ask before: ${action.label.toLowerCase()}`,
    query: target,
    async render(call) {
      const instead = action.checkTypedId?.(call, call.query.id);
      if (instead) return instead;
      const facts = Object.entries(await action.facts(call, call.query.id).catch(asIdFieldError));
      const token = await consoleFormToken(call);
      return (
        <form class="confirm" method="post" action={consoleUrl(call, path, call.query)}>
          <Card>
            <h1>{action.label}?</h1>
            <Facts
              facts={Object.fromEntries(
                facts.map(([label, value]) => [label, <Fact context={call} label={label} value={value} />]),
              )}
            />
            <p>{action.consequence}</p>
            {action.field}
            <input type="hidden" name="token" value={token} />
            <div class="actions">
              <a class="button" href={consoleUrl(call, action.list)}>
                Cancel
              </a>
              <button type="submit" class={action.isSafe ? "button solid" : "button danger"}>
                {action.label}
              </button>
            </div>
            <p class="muted small">
              The audit log will name <Text>{auditName(call.holder)}</Text>.
            </p>
          </Card>
        </form>
      );
    },
  });
  const act = endpoint({
    method: "POST",
    path: `/console${path}`,
    summary: action.label,
    credential: consoleOperator,
    query: target,
    limit: "revoking",
    status: 303,
    errors: { FORBIDDEN: "The form did not come from the page that asks." },
    async handle(call) {
      const { id } = call.query;
      await action.perform(call, id, auditName(call.holder), await readConsoleForm(call));
      const q = action.listedAs ? action.listedAs(call, id) : id;
      return seeOther(consoleUrl(call, action.list, { q, done: name }));
    },
  });
  return [{ ...ask, formPath: action.checkTypedId && `/console${action.list}` }, asPage(orSignIn(act))];
}

export const actionEndpoints = Object.entries<Action>(ACTIONS).flatMap(endpointsOf);
