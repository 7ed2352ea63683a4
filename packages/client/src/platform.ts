import type { Adapter, HeadersInput, Step } from '@stepwire/core';
import { version } from '../package.json';
import { choosingAdapter } from './default-adapter';
import { withMocks } from './mocks/with-mocks';
import { pageUrl } from './page-url';
import { type DefaultAdapterOptions, Transports } from './transports';

export type DefaultAdapter = Adapter<DefaultAdapterOptions>;

export type { DefaultAdapterOptions };

export function defaultAdapter(): DefaultAdapter {
  const transports = new Transports();
  return withMocks(choosingAdapter(transports), transports);
}

export const defaultHeaders: HeadersInput = { 'user-agent': `stepwire/${version}`, accept: '*/*' };

/** The steps that finish a URL which is still relative. Node has a page only in tests, as under jsdom. */
export function pageSteps(): Step[] {
  return 'document' in globalThis ? [pageUrl()] : [];
}
