// The live rules: listed, removable, and written out for the configuration file.
import type { JSX } from "hono/jsx/jsx-runtime";
import { asFileRule, type LiveRule } from "../../../shared/crawlers/live-rules.ts";
import { flowYaml } from "../../../shared/formats/flow-yaml.ts";
import type { Context } from "../../authority/api/context.ts";
import { Notice, Time } from "../../authority/pages/components.tsx";
import { consoleUrl } from "../address.ts";
import { consoleFormToken } from "../frame.tsx";
import { IdLink } from "../names.tsx";
import { Code, Records } from "../records.tsx";

function yamlOf({ config }: Context, rules: readonly LiveRule[]): string {
  const entries = rules.map((rule) => {
    const expiry = rule.expiresAt ? ` # until ${rule.expiresAt}; the file has no expiry` : "";
    return `    - ${flowYaml(asFileRule(rule))}${expiry}`;
  });
  // A new section would bring the default prefix with it, which live rules alone do not apply.
  return ["crawlers:", ...(config.crawlers ? [] : ["  blockPrefixes: []"]), "  rules:", ...entries].join("\n");
}

export async function LiveRules({ context, rules }: { context: Context; rules: LiveRule[] }): Promise<JSX.Element> {
  const columns = {
    Rule: (rule: LiveRule) => (
      <div id={rule.id}>
        <Code>{flowYaml(asFileRule(rule))}</Code>
        <IdLink context={context} id={rule.id} />
      </div>
    ),
    Expires: ({ expiresAt }: LiveRule) => (expiresAt ? <Time at={expiresAt} /> : <span class="muted">Never</span>),
    Added: ({ createdAt }: LiveRule) => <Time at={createdAt} />,
    Action: ({ id }: LiveRule) => (
      <button type="submit" class="link danger" name="id" value={id} aria-label={`Remove ${id}`}>
        Remove
      </button>
    ),
  };
  return (
    <>
      {new URL(context.request.url).searchParams.has("removed") && <Notice>The live rule is removed.</Notice>}
      <section class="card stack live-rules" aria-labelledby="live-rules">
        <div>
          <h2 id="live-rules">Live rules</h2>
          <p class="muted small">
            {rules.length > 0
              ? "They are asked in this order, before the rules of gatehouse.yaml."
              : "There are none. A switch below adds one, and needs no deployment."}
          </p>
        </div>
        {rules.length > 0 && (
          <>
            <form method="post" action={consoleUrl(context, "/crawlers/remove-rule")}>
              <input type="hidden" name="token" value={await consoleFormToken(context)} />
              <Records rows={rules} columns={columns} />
            </form>
            <details>
              <summary>Show as YAML</summary>
              <p class="muted small">
                Put these first in crawlers.rules in gatehouse.yaml, deploy, and then remove them here.
                {!context.config.crawlers &&
                  " With a crawlers section, Gatehouse also adds a sitemap if the site has none, and names it in robots.txt."}
              </p>
              <pre>{yamlOf(context, rules)}</pre>
            </details>
          </>
        )}
      </section>
    </>
  );
}
