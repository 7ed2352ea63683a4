import { type UndiciOptions, undiciAdapter } from '@stepwire/adapter-undici';
import type { Adapter, HeadersInput } from '@stepwire/core';
import { version } from '../package.json';

export type DefaultAdapter = Adapter<UndiciOptions>;

export const defaultAdapter: () => DefaultAdapter = undiciAdapter;

export const defaultHeaders: HeadersInput = { 'user-agent': `stepwire/${version}`, accept: '*/*' };
