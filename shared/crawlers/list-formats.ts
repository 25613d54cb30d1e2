// Reads an operator's address list. A list that is wrong in part is refused whole: a gap would make a real crawler forged.
import { type AddressRange, type AddressSet, addressSetOf, hasIpv4, parsePrefix } from "../http/addresses.ts";

const MAX_PREFIXES = 20_000;
/** An IPv4 /8 and an IPv6 /20, as the leading digits that a range's ends must share. No crawler has more. */
const FIXED_DIGITS = { ipv4: 26, ipv6: 5 };

const PREFIX_KEY = /^ip(?:v[46])?_?prefix$/i;
const PREFIX_IN_PAGE = /"ip(?:v[46])?_?prefix"\s{0,20}:\s{0,20}"([^"]{1,60})"/gi;

/** `{"prefixes": [{"ipv4Prefix": …}]}`, or the array alone, or an array of strings. */
function entriesInJson(text: string): unknown[] {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Error("it is not valid JSON");
  }
  const prefixes: unknown = Array.isArray(json) ? json : Reflect.get(Object(json), "prefixes");
  if (!Array.isArray(prefixes)) throw new Error('it has no "prefixes" array');
  return prefixes.flatMap((item: unknown) => {
    const found = Object.entries(typeof item === "object" ? (item ?? {}) : {}).filter(
      ([key, value]) => PREFIX_KEY.test(key) && value,
    );
    return found.length > 0 ? found.map(([, value]): unknown => value) : [item];
  });
}

/** A JSON list inside an HTML page, escaped and perhaps highlighted. Addresses elsewhere on the page do not count. */
function entriesInHtml(html: string): unknown[] {
  const text = html.replace(/<[^<>]*>/g, "").replace(/&(?:quot|#34|#x22);/gi, '"');
  return [...text.matchAll(PREFIX_IN_PAGE)].map(([, prefix]) => prefix);
}

/** A prefix a line, alone or in the first column of a geofeed (RFC 8805). */
function entriesInLines(text: string): unknown[] {
  return text.split("\n").flatMap((line) => line.split(/[#,]/, 1)[0]?.trim() || []);
}

function entriesIn(text: string): unknown[] {
  if (/^[[{]/.test(text)) return entriesInJson(text);
  return text.startsWith("<") ? entriesInHtml(text) : entriesInLines(text);
}

function rangeOf(entry: unknown, index: number): AddressRange {
  const range = typeof entry === "string" ? parsePrefix(entry.trim()) : undefined;
  if (!range) throw new Error(`entry ${index + 1} is not an address or a prefix`);
  const fixed = range.first.slice(0, FIXED_DIGITS[hasIpv4(range) ? "ipv4" : "ipv6"]);
  if (!range.last.startsWith(fixed)) throw new Error(`${entry} is too wide to be a crawler's`);
  return range;
}

/** Throws, with a reason that may be shown to the site's owner. */
export function parseAddressList(text: string): { addresses: AddressSet; prefixes: number } {
  const entries = entriesIn(text.trim());
  if (entries.length === 0) throw new Error("it holds no addresses");
  if (entries.length > MAX_PREFIXES) throw new Error(`it holds more than ${MAX_PREFIXES} prefixes`);
  return { addresses: addressSetOf(entries.map(rangeOf)), prefixes: entries.length };
}
