// The syntax of DIDs (DID Core 3.1), and where the web methods keep their documents.

export const MAX_DID_LENGTH = 1024;
const DID = /^did:([a-z0-9]+):((?:[\w.:-]|%[0-9A-Fa-f]{2})+)$/;
const HOST = /^[a-z0-9](?:[a-z0-9.-]*[a-z0-9])?(?:%3[Aa]\d{1,5})?$/;

export interface Did {
  did: string;
  method: string;
  /** What follows the method. Opaque, and case-sensitive. */
  id: string;
}

/** A bare DID: one with a path, a query or a fragment is not. */
export function parseDid(text: string): Did | undefined {
  const [, method, id] = (text.length <= MAX_DID_LENGTH && DID.exec(text)) || [];
  return method && id && !id.endsWith(":") ? { did: text, method, id } : undefined;
}

/** Whether a server would read the segment as one name inside its folder. */
function isPlainSegment(segment: string): boolean {
  try {
    return !/^\.{0,2}$|[/\\@?#%\p{Cc}]/u.test(decodeURIComponent(segment));
  } catch {
    return false;
  }
}

/** The address of a did:web or did:wba document. A host has one spelling, in lower case, so that it is one identity. */
export function documentUrlOf({ id }: Did): string | undefined {
  const [host = "", ...path] = id.split(":");
  if (!HOST.test(host) || !path.every(isPlainSegment)) return undefined;
  return URL.parse(`https://${host.replace(/%3A/i, ":")}/${path.join("/") || ".well-known"}/did.json`)?.href;
}

/** The lower-case address of a did:ethr, or of an address given bare. */
export function addressOf(name: string): string | undefined {
  return /^(?:did:ethr:(?:[\w-]+:)?)?(0x[0-9a-fA-F]{40})$/.exec(name)?.[1]?.toLowerCase();
}
