import { type BodyInput, createBody, isRequestBody, type RequestBody } from '@stepwire/core';
import { hasPairs, isFile, tagOf } from '@stepwire/lib-fields';
import { innerStreams, isStreamForm } from './stream-form';

/** The bodies and sources that have been released. Several owners may release one, but its `cancel` must run once. */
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
 * Takes ownership of the streams anywhere in `fields`, so that a stream's error is kept for its reader and does not
 * crash the process. Returns the function that releases them, if there are any. `fields` may not have been validated
 * yet, so this never throws.
 */
export function adoptFields(fields: unknown): (() => void) | undefined {
  const bodies: RequestBody[] = [];
  // The Set is a work queue: its loop also visits values that are added meanwhile, and visits no value twice.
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
      // A bad value is reported later, when the form is written. The remaining streams still need an owner.
    }
  }
  if (bodies.length === 0) return undefined;
  return () => {
    for (const body of bodies) release(body);
  };
}
