import type { Layer } from './call';

/** A page has no `NODE_DEBUG`. */
export const traced = (_name: string, _depth: number, inner: Layer): Layer => inner;
