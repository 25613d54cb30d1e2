// A table of crawlers or purposes: their traffic, their verdict and their switch.
import type { JSX } from "hono/jsx/jsx-runtime";
import { liveRuleIdOf } from "../../../shared/crawlers/live-rules.ts";
import { partialRulesFor, type Target, verdictFor } from "../../../shared/crawlers/switches.ts";
import type { Policy } from "../../../shared/decision/decide.ts";
import { outcomeOf } from "../../../shared/decision/verdict.ts";
import type { Context } from "../../authority/api/context.ts";
import { figure, Outcome } from "../traffic/words.tsx";
import { justSwitched, Switch } from "./switch.tsx";

export interface CrawlerRow {
  target: Target;
  /** Where its name leads. */
  href: string;
  detail: string;
  requests: number;
  refused: number;
}

const PROOF_CASES = { claimed: "If only claimed", forged: "If forged" } as const;

function RuleName({ rule }: { rule: string }): JSX.Element {
  if (rule === "default") return <span class="muted">No rule</span>;
  const id = liveRuleIdOf(rule);
  return id ? <a href={`#${id}`}>Live rule</a> : <code>{rule}</code>;
}

function Exceptions({ label, rules }: { label: string; rules: readonly string[] }): JSX.Element {
  return (
    <div class="muted">
      {label}: {rules.slice(0, 3).map((rule, at) => [at > 0 && ", ", <RuleName rule={rule} />])}
      {rules.length > 3 && ` and ${rules.length - 3} more`}
    </div>
  );
}

function Ruling({ policy, target }: { policy: Policy; target: Target }): JSX.Element {
  const verdict = verdictFor(policy, target);
  const { paths, networks, userAgents } = partialRulesFor(policy, target, verdict);
  const unproved = (["claimed", "forged"] as const)
    .map((proof) => ({ proof, other: verdictFor(policy, target, proof) }))
    .filter(({ other }) => outcomeOf(other) !== outcomeOf(verdict));
  return (
    <div class="stack tight small">
      <div class="row">
        <Outcome outcome={outcomeOf(verdict)} />
        <RuleName rule={verdict.rule} />
        {verdict.limits && <span class="muted">within limits</span>}
      </div>
      {unproved.map(({ proof, other }) => (
        <div class="row muted">
          {PROOF_CASES[proof]}: <Outcome outcome={outcomeOf(other)} /> <RuleName rule={other.rule} />
        </div>
      ))}
      {paths.length > 0 && <Exceptions label="On some paths" rules={paths} />}
      {networks.length > 0 && <Exceptions label="From some networks" rules={networks} />}
      {userAgents.length > 0 && <Exceptions label="With some user agents" rules={userAgents} />}
    </div>
  );
}

export function CrawlerTable(props: {
  context: Context;
  heading: string;
  policy: Policy;
  rows: readonly CrawlerRow[];
}): JSX.Element {
  const { context, heading, policy, rows } = props;
  // The focus brings the page back to the row that was switched.
  const switched = justSwitched(context);
  return (
    <table class="crawler-table">
      <thead>
        <tr>
          <th scope="col">{heading}</th>
          <th scope="col" class="number">
            Requests
          </th>
          <th scope="col" class="number">
            Refused
          </th>
          <th scope="col">Verdict and rule</th>
          <th scope="col">Switch</th>
        </tr>
      </thead>
      <tbody>
        {rows.map(({ target, href, detail, requests, refused }) => (
          <tr>
            <th scope="row">
              <a href={href}>{target.name ?? target.purpose}</a>
              <span class="muted">{detail}</span>
            </th>
            <td class="number" data-label="Requests">
              {figure(requests)}
            </td>
            <td class="number" data-label="Refused">
              {figure(refused)}
            </td>
            <td>
              <Ruling policy={policy} target={target} />
            </td>
            <td>
              <Switch
                policy={policy}
                target={target}
                autofocus={target.name === switched?.name && target.purpose === switched?.purpose}
              />
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
