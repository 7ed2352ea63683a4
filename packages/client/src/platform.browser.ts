import { fetchAdapter } from '@stepwire/adapter-fetch';
import type { Adapter, HeadersInput, Step } from '@stepwire/core';
import { pageUrl } from './page-url';

export const defaultAdapter: () => Adapter = fetchAdapter;

/** None: the browser sends its own, and a `user-agent` of ours would cost a CORS preflight. */
export const defaultHeaders: HeadersInput = {};

export function pageSteps(): Step[] {
  return [pageUrl()];
}
