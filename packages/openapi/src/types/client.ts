import type { StandardOptions } from '@stepwire/client';
import type { HttpResponse } from '@stepwire/core';
import type { Method, OperationAt, PathsWith, Responses } from '@stepwire/lib-operations';
import type { Described, OperationOptions, Shape } from './options';
import type { AnyBody, OperationData, OperationResult, Shaped } from './results';

type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? never : true) : never;

/** For a path that does not exist, the compiler tries all of them at once. Only the path is then worth an error. */
type IsLost<Paths, P, M extends Method> =
  true extends IsUnion<P> ? ([PathsWith<Paths, M>] extends [P] ? true : false) : false;

/** The options after the path. They may be left out if none is required. */
type Rest<Paths, P, M extends Method, O, S> =
  IsLost<Paths, P, M> extends true
    ? [options?: object]
    : object extends Described<OperationAt<Paths, P, M>>
      ? [options?: OperationOptions<Paths, P, M, O> & S]
      : [options: OperationOptions<Paths, P, M, O> & S];

type DecodeMode = StandardOptions['decode'];

type DataWhen<Paths, P, M, Expected> = unknown extends Expected
  ? OperationData<Paths, P, M>
  : OperationData<Paths, P, M> | AnyBody<Responses<OperationAt<Paths, P, M>>, M>;

interface Operations<Paths, M extends Method, O> {
  /** Calls an operation. It resolves to the response, with a success body as `data`, or rejects with a `StepwireError`. */
  // biome-ignore lint/style/useShorthandFunctionType: only a call signature shows its description in an editor.
  <
    P extends PathsWith<Paths, M>,
    Stream extends boolean = never,
    Decode extends DecodeMode = never,
    Into = unknown,
    Output = never,
    Expected = unknown,
  >(
    path: P,
    ...options: Rest<Paths, P, M, O, Shape<Stream, Decode, Into, Output, Expected>>
  ): Promise<HttpResponse<Shaped<DataWhen<Paths, P, M, Expected>, Stream, Decode, Into, Output>>>;
}

interface SafeOperations<Paths, M extends Method, O> {
  /** Calls an operation, and never rejects. The result narrows by `status` and by `ok`. */
  // biome-ignore lint/style/useShorthandFunctionType: as above.
  <
    P extends PathsWith<Paths, M>,
    Stream extends boolean = never,
    Decode extends DecodeMode = never,
    Into = unknown,
    Output = never,
    Expected = unknown,
  >(
    path: P,
    ...options: Rest<Paths, P, M, O, Shape<Stream, Decode, Into, Output, Expected>>
  ): Promise<OperationResult<Paths, P, M, Stream, Decode, Into, Output, Expected>>;
}

/** The operations of a document, by method. `O` is the options of the client that sends them. */
export type OpenApiClient<Paths, O = StandardOptions> = { readonly [M in Method]: Operations<Paths, M, O> } & {
  /** The same methods, resolving to `{ ok, status, data, response, error }`. */
  readonly safe: { readonly [M in Method]: SafeOperations<Paths, M, O> };
};
