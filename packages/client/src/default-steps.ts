import { type AuthOptions, auth } from '@stepwire/auth';
import { type BaseUrlOptions, baseUrl } from '@stepwire/base-url';
import { type CompressOptions, compress } from '@stepwire/compress';
import type { Step } from '@stepwire/core';
import { type DecodeOptions, decode } from '@stepwire/decode';
import { type EncodeOptions, encode } from '@stepwire/encode';
import { type ExpectStatusOptions, expectStatus } from '@stepwire/expect-status';
import { type MaxSizeOptions, maxSize } from '@stepwire/max-size';
import { type ParamsOptions, params } from '@stepwire/params';
import { type RedirectOptions, redirect } from '@stepwire/redirect';
import { type RetryOptions, retry } from '@stepwire/retry';
import { type SchemaOptions, schema } from '@stepwire/schema';
import { pageSteps } from './platform';

/** The options that the default steps add. */
export interface DefaultOptions
  extends BaseUrlOptions,
    ParamsOptions,
    EncodeOptions,
    SchemaOptions,
    ExpectStatusOptions,
    RetryOptions,
    DecodeOptions,
    MaxSizeOptions,
    RedirectOptions,
    CompressOptions,
    AuthOptions {}

/** A request's journey, from the outside in. */
export function defaultSteps(): Step[] {
  return [
    baseUrl(), // prepare
    params(),
    ...pageSteps(),
    encode(),
    schema(), // check
    expectStatus(),
    retry(), // retry
    decode(), // read
    maxSize(), // attempt
    redirect(), // redirect
    compress(), // hop
    auth(),
  ];
}
