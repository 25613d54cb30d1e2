// What would become of a request that is only described.
import type { JSX } from "hono/jsx/jsx-runtime";
import * as z from "zod";
import { liveRuleIdOf } from "../../../shared/crawlers/live-rules.ts";
import { SUSPECT_REASONS } from "../../../shared/crawlers/suspects.ts";
import { PROOFS } from "../../../shared/decision/caller.ts";
import type { Context } from "../../authority/api/context.ts";
import { Card, Facts, Notice } from "../../authority/pages/components.tsx";
import { Text } from "../../authority/pages/text.tsx";
import { findRecent, type Recent } from "../../authority/traffic/recent.ts";
import { type Trial, trialQuery, tryRequest } from "../../authority/traffic/trial.ts";
import { consoleUrl } from "../address.ts";
import { SWITCH_STYLES } from "../crawlers/styles.ts";
import { readSwitches, type Switches } from "../crawlers/switch.tsx";
import { consolePage, consoleResponse } from "../frame.tsx";
import { idUrl } from "../names.tsx";
import { AgentOf, GrantOf } from "./credentials.tsx";
import { SelectField, TextField } from "./fields.tsx";
import { Rule } from "./rule.tsx";
import { TRAFFIC_STYLES } from "./styles.ts";
import { Outcome, PROOF_LABELS } from "./words.tsx";

const STYLES = `
.trial details > div { margin-top: .6rem; }
.trial .field { color: var(--muted); font-size: .8rem; }
`;

const PAGE = { path: "/requests/try", title: "Try a request", styles: TRAFFIC_STYLES + SWITCH_STYLES + STYLES };

/** Any text is taken, so that the form can show it again with what is wrong. */
const typedQuery = z
  .object({
    method: z.string(),
    path: z.string(),
    userAgent: z.string(),
    address: z.string(),
    country: z.string(),
    asn: z.string(),
    headers: z.string(),
    suspect: z.string(),
    proof: z.enum(PROOFS),
    scopes: z.string(),
    credentialOf: z.string(),
  })
  .partial();

type Typed = z.output<typeof typedQuery>;

const ADVICE: Record<string, string> = {
  TOKEN_EXPIRED: "The agent must refresh its token, or ask for a new grant.",
  TOKEN_INVALID: "The caller needs a new token that is valid for this site. A revoked one cannot be restored.",
  DPOP_INVALID: "The agent must send a fresh proof, made with the token's key.",
  SCOPE_INSUFFICIENT:
    "The agent needs a grant with those scopes. If it was granted them, look at its account's scope ceiling.",
  PRINCIPAL_REQUIRED: "The agent must ask a person for a grant.",
  SIGNATURE_INVALID: "The caller must mend its signature.",
  SIGNATURE_UNVERIFIED: "The caller must sign with a key that can be checked.",
};

/** A listed request may bring several reasons, which then make one more choice. */
function suspicions(given?: string): Record<string, string> {
  const choices = [...SUSPECT_REASONS, ...(given ? [given] : [])];
  return { "": "As its headers say", ...Object.fromEntries(choices.map((one) => [one, one])) };
}

interface FormProps {
  context: Context;
  typed: Typed;
  errors: Map<unknown, string>;
  earlier?: Recent;
}

function Form({ context, typed, errors, earlier }: FormProps): JSX.Element {
  const shown: Typed = Object.keys(typed).length > 0 ? typed : { path: "/", userAgent: "GPTBot/1.2" };
  const field = (name: keyof Typed) => ({ name, value: shown[name], error: errors.get(name) });
  return (
    <form class="card stack trial" action={consoleUrl(context, PAGE.path)}>
      <div class="filters">
        <TextField label="Method" {...field("method")} value={shown.method ?? "GET"} maxlength={20} />
        <TextField label="Path or URL" {...field("path")} maxlength={2048} required grow />
        <TextField label="User agent" {...field("userAgent")} maxlength={1024} grow />
      </div>
      <details open={Boolean(shown.address ?? shown.country ?? shown.asn ?? shown.headers ?? shown.suspect)}>
        <summary>Network and headers</summary>
        <div class="stack">
          <div class="filters">
            <TextField label="Address" {...field("address")} maxlength={45} placeholder="203.0.113.7" grow />
            <TextField label="Country" {...field("country")} maxlength={2} placeholder="DE" />
            <TextField label="ASN" {...field("asn")} maxlength={13} placeholder="AS64496" />
            <SelectField
              label="If it is a browser, suspect"
              name="suspect"
              value={shown.suspect}
              options={suspicions(errors.has("suspect") ? undefined : shown.suspect)}
            />
          </div>
          <label class="field">
            All its headers, one on each line, without cookies or tokens
            <textarea
              name="headers"
              rows={4}
              maxlength={4096}
              aria-invalid={errors.has("headers") ? "true" : undefined}
            >
              {shown.headers}
            </textarea>
            {errors.has("headers") && (
              <span class="fault" role="alert">
                {errors.get("headers")}
              </span>
            )}
          </label>
        </div>
      </details>
      {earlier && (
        <label>
          <input type="checkbox" name="credentialOf" value={earlier.seq} checked /> With the credential of request{" "}
          {earlier.seq}, as it was then <GrantOf context={context} request={earlier} />
        </label>
      )}
      {typed.credentialOf && !earlier && (
        <Notice tone="danger">That request is not among the latest 5,000, so its credential cannot be tried.</Notice>
      )}
      <div class="filters">
        <SelectField label="If it is a crawler, its proof" name="proof" value={shown.proof} options={PROOF_LABELS} />
        <TextField
          label="If it has a grant, its scopes"
          {...field("scopes")}
          maxlength={2048}
          placeholder="calendar:read email:send"
          grow
        />
        <button type="submit" class="button solid">
          Try it
        </button>
      </div>
    </form>
  );
}

function Advice({ context, trial: { remedies, rule, outcome } }: { context: Context; trial: Trial }): JSX.Element {
  if (remedies.length > 0)
    return <>Merge one of these into gatehouse.yaml, with each entry first in its list, then deploy.</>;
  const id = liveRuleIdOf(rule);
  if (!id) return <>{ADVICE[outcome] ?? "There is no safe change of a route or crawler rule to offer."}</>;
  return (
    <>
      A live rule decides this before the file can. <a href={idUrl(context, id)}>Remove it on the Crawlers page</a>.
    </>
  );
}

interface TriedProps {
  context: Context;
  trial: Trial;
  switches?: Switches;
  earlier?: Recent;
}

function Tried({ context, trial, switches, earlier }: TriedProps): JSX.Element {
  const { kind, caller, crawler, outcome, explanation, rule, remedies } = trial;
  const isListedAgent = kind === "agent" && earlier?.grantId;
  return (
    <div class="columns">
      <Card>
        <h2>What would happen</h2>
        <Facts
          facts={{
            Verdict: <Outcome outcome={outcome} />,
            Answer: <Text>{explanation.join(" ")}</Text>,
            Caller: isListedAgent ? <AgentOf context={context} request={earlier} /> : <Text>{caller}</Text>,
            Rule: <Rule context={context} rule={rule} />,
          }}
        />
        {earlier && earlier.outcome !== outcome && (
          <p class="muted small">
            Request {earlier.seq} itself got <Outcome outcome={earlier.outcome} />. A trial has no body or valid
            signature, and counts no limit or budget.
          </p>
        )}
      </Card>
      <Card>
        <h2>To change that</h2>
        {crawler && switches?.explained(crawler)}
        <p class="muted small">
          <Advice context={context} trial={trial} />
        </p>
        {remedies.map(({ summary, yaml, caution }) => (
          <div class="stack tight">
            <h3>{summary}</h3>
            <pre>{yaml}</pre>
            {caution && <Notice tone="caution">{caution}</Notice>}
          </div>
        ))}
      </Card>
    </div>
  );
}

export const tryPage = consolePage({
  ...PAGE,
  summary: "Try a described request against the rules",
  query: typedQuery,
  async render(context) {
    const { query: typed } = context;
    const { data, error } = trialQuery.partial({ path: true }).safeParse(typed);
    const errors = new Map(error?.issues.map(({ path, message }) => [path[0], `This ${message}.`]));
    const earlier = typed.credentialOf ? await findRecent(context, typed.credentialOf) : undefined;
    const isSound = data !== undefined && (!typed.credentialOf || earlier !== undefined);
    const trial = isSound && data.path ? await tryRequest(context, { ...data, path: data.path }, earlier) : undefined;
    const switches = trial?.crawler ? await readSwitches(context) : undefined;
    return consoleResponse(
      context,
      { ...PAGE, status: isSound ? 200 : 400 },
      <>
        <div class="stack tight">
          <h1>Try a request</h1>
          <p class="muted">It goes through the gateway's own decision function. Nothing is sent or counted.</p>
        </div>
        {switches?.form}
        <Form context={context} typed={typed} errors={errors} earlier={earlier} />
        {trial && <Tried context={context} trial={trial} switches={switches} earlier={earlier} />}
      </>,
    );
  },
});
