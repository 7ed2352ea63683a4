import { createHeaders, type HttpRequest, ownOption } from '@stepwire/core';
import { tightTimeouts } from './timeouts';

/** The sources of an identity that decide which server a URL leads to. */
const ROUTE: readonly string[] = ['proxy', 'socketPath', 'lookup', 'localAddress', 'dispatcher', 'agent', 'fetch'];

type Connecting = Partial<Record<'family' | 'http2' | 'lenient', unknown>>;

/** FNV-1a. A key must hold no password or private key, and a collision only shares a circuit. */
function digest(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

function keyOf(request: HttpRequest, sources: readonly string[], settings: () => unknown): () => string {
  let key: string | undefined;
  return () => {
    if (key !== undefined) return key;
    // A header stays in the identity for as long as the request has it.
    const bare = request.with({ headers: createHeaders() });
    const others = bare.identity.sources.filter((name) => !sources.includes(name));
    const { identity } = bare.with({ identity: Object.fromEntries(others.map((name) => [name, undefined])) });
    key = `${request.origin} ${digest(identity.text())} ${JSON.stringify(settings())}`;
    return key;
  };
}

/** Names the circuit of all who reach the origin by the same route. */
export function originKey(request: HttpRequest): () => string {
  return keyOf(request, ROUTE, () => [(request.options as Connecting).family]);
}

/** Names the circuit of those among them who also have the same settings. */
export function settingsKey(request: HttpRequest): () => string {
  const { family, http2 } = request.options as Connecting;
  const lenient = ownOption(request.options as Connecting, 'lenient');
  return keyOf(request, [...ROUTE, 'tls'], () => [family, http2, lenient, tightTimeouts(request)]);
}
