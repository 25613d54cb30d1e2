import { parseJson } from "../formats/json.ts";

/** Up to this many characters, a page's JSON-LD is given whole. */
const SHORT = 500;

/** Items that describe the site and its navigation, and are the same on every page. */
const SITE_TYPE =
  /^(?:WebSite|WebPage|(?:NewsMedia)?Organization|BreadcrumbList|SiteNavigationElement|ImageObject|WP(?:Header|Footer|SideBar))$/;
const ARTICLE_TYPE = /Article|BlogPosting/;

/** Properties of an article that repeat the front matter, the body or the page's address, or describe the site. */
const REPEATED = new Set(
  "articleBody text description image thumbnailUrl url @id mainEntityOfPage isPartOf publisher".split(" "),
);

type Item = Record<string, unknown>;

const isItem = (value: unknown): value is Item => typeof value === "object" && value !== null;
const hasType = (item: Item, type: RegExp) =>
  [item["@type"]].flat().some((one) => typeof one === "string" && type.test(one));
const membersOf = (item: Item) => (Array.isArray(item["@graph"]) ? item["@graph"].filter(isItem) : [item]);

/** The items of the scripts that are valid JSON. */
export function parseJsonLd(scripts: string[]): Item[] {
  return [...new Set(scripts)].flatMap((script) => [parseJson(script)].flat().filter(isItem));
}

export const describesArticle = (items: Item[]) => items.flatMap(membersOf).some((one) => hasType(one, ARTICLE_TYPE));

/** Publishing tools write JSON-LD that can be longer than the article. Products, recipes and the like stay whole. */
function shortened(item: Item): Item[] {
  if (Array.isArray(item["@graph"])) {
    const members = membersOf(item).flatMap(shortened);
    return members.length > 0 ? [{ ...item, "@graph": members }] : [];
  }
  if (hasType(item, SITE_TYPE)) return [];
  if (!hasType(item, ARTICLE_TYPE)) return [item];
  return [Object.fromEntries(Object.entries(item).filter(([key]) => !REPEATED.has(key)))];
}

/** One fenced block, in which several items make an array. */
export function jsonLdBlock(items: Item[], isArticle: boolean): string {
  const kept = isArticle && JSON.stringify(items).length > SHORT ? items.flatMap(shortened) : items;
  if (kept.length === 0) return "";
  // JSON allows a backtick only in a string, where its escape means the same and cannot end the fence.
  const json = JSON.stringify(kept.length > 1 ? kept : kept[0]).replaceAll("`", "\\u0060");
  return ["```json", json, "```"].join("\n");
}
