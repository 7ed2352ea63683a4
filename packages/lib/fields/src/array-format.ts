import { type Option, option } from '@stepwire/core';
import type { ArrayFormat } from './flatten';

/** Declared by both params and encode, so that either works without the other. */
export const arrayFormatOption: Option<ArrayFormat> = option({
  check: (value) =>
    ['repeat', 'brackets', 'indices', 'comma'].includes(value as string) ||
    "'repeat', 'brackets', 'indices' or 'comma'",
});
