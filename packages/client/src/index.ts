/**
 * The entry of `stepwire`: core, the default steps and `createClient`.
 *
 * @example
 * const api = createClient({ baseUrl: 'https://api.example.com/v1', auth: { bearer: token } });
 * const { data } = await api.get<{ name: string }>('/users/7');
 */

export * from '@stepwire/auth';
export * from '@stepwire/base-url';
export * from '@stepwire/compress';
export * from '@stepwire/core';
export * from '@stepwire/decode';
export * from '@stepwire/encode';
export * from '@stepwire/expect-status';
export * from '@stepwire/max-size';
export * from '@stepwire/params';
export * from '@stepwire/redirect';
export * from '@stepwire/retry';
export * from '@stepwire/schema';
export { type BaseClient, Client, type RequestOptions, type StandardOptions } from './client-type';
export { createClient } from './create-client';
export type { DefaultOptions } from './default-steps';
export { defineStep } from './define-step';
export type { DefaultAdapterOptions } from './platform';
export { type SharedClient, setDefaults, stepwire } from './shared-client';
