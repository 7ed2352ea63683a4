import type { Adapter, HeadersInput, Step } from '@stepwire/core';
import { version } from '../package.json';
import type { DefaultAdapterOptions } from './default-adapter';
import { pageUrl } from './page-url';

export type DefaultAdapter = Adapter<DefaultAdapterOptions>;

export { type DefaultAdapterOptions, defaultAdapter } from './default-adapter';

export const defaultHeaders: HeadersInput = { 'user-agent': `stepwire/${version}`, accept: '*/*' };

/** The steps that finish a URL which is still relative. Node has a page only in tests, as under jsdom. */
export function pageSteps(): Step[] {
  return 'document' in globalThis ? [pageUrl()] : [];
}
