import { createHeaders, type HttpRequest, type OptionEffect } from '@stepwire/core';
import { tightTimeouts } from './timeouts';

/** FNV-1a. A key must hold no password or private key, and a collision only shares a circuit. */
function digest(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

function keyOf(request: HttpRequest, effects: readonly OptionEffect[], more?: () => unknown): () => string {
  let key: string | undefined;
  return () => {
    if (key !== undefined) return key;
    const options = Object.entries(request.optionsWith(...effects)).filter(([, value]) => value);
    // An identity turns any values into a text. Of its usual sources, only the adapter says something about the route.
    const bare = request.with({ headers: createHeaders() });
    const others = bare.identity.sources.filter((name) => name !== request.options.adapter?.name);
    const removed = Object.fromEntries(others.map((name) => [name, undefined]));
    const { identity } = bare.with({ identity: { ...removed, circuit: [options, more?.()] } });
    key = `${request.origin} ${digest(identity.text())}`;
    return key;
  };
}

/** Names the circuit of all who reach the origin by the same route. */
export function originKey(request: HttpRequest): () => string {
  return keyOf(request, ['route']);
}

/** Names the circuit of those among them who also have the same settings. */
export function settingsKey(request: HttpRequest): () => string {
  return keyOf(request, ['route', 'connection'], () => tightTimeouts(request));
}
