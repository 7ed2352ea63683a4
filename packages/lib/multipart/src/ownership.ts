import { type BodyInput, createBody, isRequestBody, type RequestBody } from '@stepwire/core';
import { hasPairs, isFile, tagOf } from '@stepwire/lib-fields';
import { innerStreams, isStreamForm } from './stream-form';

/** Bodies and sources that have been released. Several owners may try, and a caller's `cancel` must run once. */
const released = new WeakSet<object>();

/** Whether a leaf is a part's content, and not a field's text. */
export function isContent(leaf: unknown): leaf is BodyInput {
  if (typeof leaf === 'function') return true;
  return typeof leaf === 'object' && leaf !== null && (isFile(leaf) || (Symbol.iterator in leaf && 'next' in leaf));
}

export function release(body: RequestBody): void {
  if (body.replayable || released.has(body)) return;
  released.add(body).add(body.source as object);
  body.cancel();
}

export function isReleased(source: object): boolean {
  return released.has(source);
}

function childrenOf(value: object): Iterable<unknown> {
  return Array.isArray(value) || tagOf(value) === 'Set' || hasPairs(value)
    ? (value as Iterable<unknown>)
    : Object.values(value);
}

/**
 * Takes charge of the streams anywhere in `fields`: from now on, their errors wait for a reader. Gives the function
 * that releases them, if there are any. `fields` may be unchecked, so this never throws.
 */
export function adoptFields(fields: unknown): (() => void) | undefined {
  const bodies: RequestBody[] = [];
  // A Set's loop also visits what is added to it, and nothing twice.
  const found = new Set([fields]);
  for (const value of found) {
    if (typeof value !== 'object' || value === null) continue;
    try {
      if (isContent(value)) {
        const body = isRequestBody(value) ? value : createBody(value);
        if (!body.replayable) bodies.push(body);
      }
      const children = isStreamForm(value) ? innerStreams(value) : isContent(value) ? [] : childrenOf(value);
      for (const child of children) if (typeof child === 'object') found.add(child);
    } catch {
      // Writing the form reports what is wrong with this value. The others still need an owner.
    }
  }
  if (bodies.length === 0) return undefined;
  return () => {
    for (const body of bodies) release(body);
  };
}
