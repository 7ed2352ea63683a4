import type { ArrayFormat, Fields } from '@stepwire/lib-fields';
import type { PathParams } from './path';

/** The options that params adds. */
export interface ParamsOptions {
  /** Appended to the query: an object, a `URLSearchParams` or a list of pairs. Nested values are named in brackets. */
  params: Fields;
  /** Values for `:id`, `{id}` and `{+path}` in the URL's path. */
  pathParams: PathParams;
  /** How a list is written in `params`, `form` and `multipart`. Default: `repeat`. */
  arrayFormat: ArrayFormat;
  /**
   * Writes the query in place of the built-in encoder, as `qs.stringify` does. It gets the merged `params` as a plain
   * object.
   */
  stringifyParams?: { stringify(params: Record<string, unknown>): string }['stringify'];
}
