import type { CrawlerOptions } from "./options.ts";

function plain(text: string): string {
  return text
    .replace(/\s+/g, " ")
    .trim()
    .replace(/[\\[\]]/g, "\\$&");
}

/** /llms.txt: a title, a summary and sections of links, in Markdown. */
export function buildLlmsTxt(
  { title, summary, sections }: NonNullable<CrawlerOptions["llmsTxt"]>,
  origin: string,
): string {
  const lists = Object.entries(sections).map(([heading, links]) => {
    const items = links.map((link) => {
      const url = new URL(link.url, origin).href.replaceAll("(", "%28").replaceAll(")", "%29");
      return `- [${plain(link.title)}](${url})${link.note ? `: ${plain(link.note)}` : ""}`;
    });
    return `## ${plain(heading)}\n\n${items.join("\n")}`;
  });
  return `${[`# ${plain(title)}`, ...(summary ? [`> ${plain(summary)}`] : []), ...lists].join("\n\n")}\n`;
}
