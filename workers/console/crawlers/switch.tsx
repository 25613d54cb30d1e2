// The switch that blocks or allows a crawler or a purpose, as any page shows it.
import type { JSX } from "hono/jsx/jsx-runtime";
import { withLiveRules } from "../../../shared/crawlers/live-rules.ts";
import { positionOf, type Target, verdictFor } from "../../../shared/crawlers/switches.ts";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import { PURPOSES } from "../../../shared/decision/caller.ts";
import type { Policy } from "../../../shared/decision/decide.ts";
import type { Context } from "../../authority/api/context.ts";
import { Notice } from "../../authority/pages/components.tsx";
import { siteOf } from "../../platform/site.ts";
import { listLiveRules } from "../../services/crawlers/rule-store.ts";
import { consoleUrl } from "../address.ts";
import { consoleFormToken } from "../frame.tsx";
import { ChallengeSwitch, challengesAllBrowsers } from "./challenge-switch.tsx";

export const FORM_ID = "switches";

/** Every crawler and purpose, by the name that a switch submits. No crawler has a purpose's name. */
export const TARGETS: ReadonlyMap<string, Target> = new Map<string, Target>([
  ...PURPOSES.map((purpose) => [purpose, { purpose }] as const),
  ...CRAWLERS.map((crawler) => [crawler.name, crawler] as const),
]);

export function targetInWords({ name, purpose }: Target): string {
  return name ?? `${purpose} crawlers`;
}

/** A button of the page's one form. It names the position that it asks for, so a second click on a stale page is harmless. */
export function Switch(props: { policy: Policy; target: Target; autofocus?: boolean }): JSX.Element {
  const { policy, target, autofocus } = props;
  const isBlocked = positionOf(verdictFor(policy, target)) === "block";
  return (
    <button
      type="submit"
      class="switch"
      role="switch"
      aria-checked={isBlocked ? "true" : "false"}
      aria-label={`Block ${targetInWords(target)}`}
      autofocus={autofocus}
      form={FORM_ID}
      name={isBlocked ? "allow" : "block"}
      value={target.name ?? target.purpose}
    >
      <span />
    </button>
  );
}

/** The target whose switch led back to this page. */
export function justSwitched({ request }: Context): Target | undefined {
  return TARGETS.get(new URL(request.url).searchParams.get("switched") ?? "");
}

/** What came of the switch that led back to this page. */
function Switched({ context, policy }: { context: Context; policy: Policy }): JSX.Element | null {
  const target = justSwitched(context);
  if (!target) return null;
  const verdict = verdictFor(policy, target);
  if (verdict.action === "allow" && verdict.monitored) {
    return (
      <Notice tone="caution">
        Monitor mode still lets {targetInWords(target)} through. Set crawlers.mode to enforce to apply the rules.
      </Notice>
    );
  }
  return (
    <Notice>
      The rules {positionOf(verdict)} {targetInWords(target)}. A change reaches every location in about a minute.
    </Notice>
  );
}

/** The form that a page's switches submit, which leads back to the same page. */
export async function SwitchForm({ context, policy }: { context: Context; policy: Policy }): Promise<JSX.Element> {
  const { pathname, searchParams } = new URL(context.request.url);
  for (const name of ["switched", "removed"]) searchParams.delete(name);
  const back = `${pathname.slice(new URL(consoleUrl(context)).pathname.length)}?${searchParams}`;
  return (
    <>
      <form id={FORM_ID} method="post" action={consoleUrl(context, "/crawlers/switch")} hidden>
        <input type="hidden" name="back" value={back} />
        <input type="hidden" name="token" value={await consoleFormToken(context)} />
      </form>
      <Switched context={context} policy={policy} />
    </>
  );
}

export interface Switches {
  /** To be shown once on the page. */
  form: JSX.Element;
  /** The switch that challenges all browsers. */
  challenge: JSX.Element;
  isChallenging: boolean;
  /** A crawler's label with its switch. The label is alone if the table has no such name. */
  beside(name: string, label: JSX.Element): JSX.Element;
  /** A crawler's switch with what it does, for a page about one request. Null if the table has no such name. */
  explained(name: string): JSX.Element | null;
}

/** For a page whose subject is traffic. */
export async function readSwitches(context: Context): Promise<Switches> {
  const rules = await listLiveRules(context.env);
  const policy = withLiveRules(siteOf(context.env).policy, rules);
  return {
    form: await SwitchForm({ context, policy }),
    challenge: <ChallengeSwitch context={context} rules={rules} form={FORM_ID} />,
    isChallenging: rules.some(challengesAllBrowsers),
    beside(name, label) {
      const target = TARGETS.get(name);
      if (!target?.name) return label;
      return (
        <div class="switched">
          {label}
          <Switch policy={policy} target={target} />
        </div>
      );
    },
    explained(name) {
      const target = TARGETS.get(name);
      if (!target?.name) return null;
      return (
        <div class="split">
          <p class="muted small">This switch is for {name} on every path, and needs no deployment.</p>
          <Switch policy={policy} target={target} />
        </div>
      );
    },
  };
}
