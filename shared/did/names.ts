// A hosted identity's three names. Each can be worked out from any other, with no lookup.

const SEGMENT = String.raw`[\w-][\w.-]{0,99}`;
export const HOSTABLE_DID = new RegExp(`^did:agent:${SEGMENT}:${SEGMENT}$`);
export const DIRECTORY_FILE = "http-message-signatures-directory";

export interface Names {
  did: string;
  didWeb: string;
  keyDirectory: string;
}

function didWebPrefix(authorityUrl: string): string {
  const { host, pathname } = new URL(`${authorityUrl}/identities/`);
  return `did:web:${encodeURIComponent(host)}${pathname.replaceAll("/", ":")}`;
}

export function namesOf(authorityUrl: string, did: string): Names {
  const id = did.slice("did:agent:".length);
  return {
    did,
    didWeb: didWebPrefix(authorityUrl) + id,
    keyDirectory: `${authorityUrl}/identities/${id.replace(":", "/")}/${DIRECTORY_FILE}`,
  };
}

/** The DID behind a did:web name or a key directory URL of this authority, whether or not it is registered. */
export function didBehind(authorityUrl: string, name: string): string | undefined {
  if (!name.startsWith("did:web:") && !name.endsWith(DIRECTORY_FILE)) return undefined;
  const [network, id] = name.startsWith("did:") ? name.split(":").slice(-2) : name.split("/").slice(-3);
  const did = `did:agent:${network}:${id}`;
  if (!HOSTABLE_DID.test(did)) return undefined;
  const { didWeb, keyDirectory } = namesOf(authorityUrl, did);
  return name === didWeb || name === keyDirectory ? did : undefined;
}
