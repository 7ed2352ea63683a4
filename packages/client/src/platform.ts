import { type UndiciOptions, undiciAdapter } from '@stepwire/adapter-undici';
import type { Adapter, HeadersInput, Step } from '@stepwire/core';
import { version } from '../package.json';

export type DefaultAdapter = Adapter<UndiciOptions>;

export const defaultAdapter: () => DefaultAdapter = undiciAdapter;

export const defaultHeaders: HeadersInput = { 'user-agent': `stepwire/${version}`, accept: '*/*' };

/** The steps that finish a URL which is still relative. Node has no page to resolve it against. */
export const pageSteps: readonly Step[] = [];
