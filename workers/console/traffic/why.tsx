// Why a recorded request got its verdict.
import type { JSX } from "hono/jsx/jsx-runtime";
import { CRAWLERS } from "../../../shared/crawlers/table.ts";
import type { Crawler } from "../../../shared/decision/caller.ts";
import type { Context } from "../../authority/api/context.ts";
import { Card, Facts } from "../../authority/pages/components.tsx";
import { Text } from "../../authority/pages/text.tsx";
import { findRecent, type Recent } from "../../authority/traffic/recent.ts";
import { hadCredential } from "../../authority/traffic/trial.ts";
import { consoleUrl } from "../address.ts";
import { SWITCH_STYLES } from "../crawlers/styles.ts";
import { readSwitches, type Switches } from "../crawlers/switch.tsx";
import { consolePage, consoleResponse } from "../frame.tsx";
import { TextLink } from "../names.tsx";
import { Code } from "../records.tsx";
import { AgentOf, GrantOf } from "./credentials.tsx";
import { Rule } from "./rule.tsx";
import { TRAFFIC_STYLES } from "./styles.ts";
import { reasonsInWords } from "./suspects.tsx";
import { tryPage } from "./try.tsx";
import { Outcome, ProofBadge } from "./words.tsx";

const PROOF_MEANINGS: Record<Crawler["proof"], string> = {
  claimed: "The user agent gave this name, and nothing bore it out or disproved it.",
  forged: "The operator publishes all its addresses, and the request came from none of them.",
  signature: "The request had a valid signature of the operator's.",
  address: "The request came from an address that the operator publishes.",
  cloudflare: "Cloudflare vouched for it as a verified bot.",
};

function proofOf(context: Context, request: Recent): Record<string, JSX.Element | string | undefined> {
  const { proof, grantId, issuer, scopes, identity } = request;
  return {
    Name: proof ? (
      <>
        <ProofBadge proof={proof} /> {PROOF_MEANINGS[proof]}
      </>
    ) : undefined,
    Grant: grantId ? <GrantOf context={context} request={request} /> : undefined,
    "Issued outside, by": issuer ? <Code>{issuer}</Code> : undefined,
    Scopes: scopes ? <Code>{scopes}</Code> : undefined,
    "Signed by": identity ? <TextLink context={context} id={identity} /> : "Nobody: it had no signature that held.",
  };
}

function Recorded(props: { context: Context; request: Recent; switches?: Switches }): JSX.Element {
  const { context, request, switches } = props;
  const { seq, at, method, path, outcome, rule, status, message, reason } = request;
  const { kind, name, userAgent, proof, scopes, suspect } = request;
  const credentialOf = hadCredential(request) ? seq : undefined;
  const known = kind === "crawler" ? CRAWLERS.find((crawler) => crawler.name === name) : undefined;
  return (
    <>
      <div class="heading">
        <h1>Request {seq}</h1>
        <a
          class="button compact solid"
          href={consoleUrl(context, "/requests/try", {
            method,
            path,
            userAgent,
            proof,
            suspect,
            scopes,
            credentialOf,
          })}
        >
          Try it against the rules
        </a>
      </div>
      {switches?.form}
      <div class="columns">
        <Card>
          <h2>What happened</h2>
          <Facts
            facts={{
              Request: <Code>{`${method} ${path}`}</Code>,
              Time: <time datetime={at}>{at.slice(0, 19).replace("T", " ")} UTC</time>,
              Verdict: <Outcome outcome={outcome} />,
              Why: message ? <Text>{message}</Text> : undefined,
              Reason: reason ? <Code>{reason}</Code> : undefined,
              Status: status ?? "Not yet known when this was recorded",
            }}
          />
        </Card>
        <Card>
          <h2>The caller</h2>
          <Facts
            facts={{
              Crawler: kind === "crawler" ? <Text>{name}</Text> : undefined,
              Agent: kind === "agent" && name ? <AgentOf context={context} request={request} /> : undefined,
              Suspect: suspect ? reasonsInWords(suspect.split(" ")) : undefined,
              Operator: known?.operator,
              Purpose: known?.purpose,
              "User agent": userAgent ? <Code>{userAgent}</Code> : "None",
            }}
          />
          {switches?.explained(name)}
        </Card>
        <Card>
          <h2>The proof</h2>
          <Facts facts={proofOf(context, request)} />
        </Card>
        <Card>
          <h2>The rule</h2>
          <Rule context={context} rule={rule} />
          <p class="muted small">As the configuration has it now, which may have changed since.</p>
        </Card>
      </div>
    </>
  );
}

const recordedPage = consolePage({
  path: "/requests/:seq",
  title: "Request",
  summary: "Show why a request got its verdict",
  styles: TRAFFIC_STYLES + SWITCH_STYLES,
  async render(context) {
    const request = await findRecent(context, context.params.seq);
    const switches = request?.kind === "crawler" ? await readSwitches(context) : undefined;
    if (request) return <Recorded context={context} request={request} switches={switches} />;
    const gone = (
      <Card>
        <h1>No such request</h1>
        <p>
          Only the latest 5,000 are kept. <a href={consoleUrl(context, "/requests")}>See those</a>.
        </p>
      </Card>
    );
    return consoleResponse(context, { path: "/requests", title: "No such request", status: 404 }, gone);
  },
});

export const whyPages = [tryPage, recordedPage];
