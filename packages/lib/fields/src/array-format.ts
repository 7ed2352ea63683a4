import { type Option, option } from '@stepwire/core';
import type { ArrayFormat } from './flatten';

/** The `arrayFormat` option. The params and encode steps both declare it, so that either works without the other. */
export const arrayFormatOption: Option<ArrayFormat> = option({
  check: (value) =>
    ['repeat', 'brackets', 'indices', 'comma'].includes(value as string) ||
    "'repeat', 'brackets', 'indices' or 'comma'",
});
