import type { HttpResponse, StepwireError } from '@stepwire/core';
import type {
  At,
  JsonType,
  OperationAt,
  Responses,
  StatusOf,
  SuccessKey,
  TextType,
  Unlisted,
} from '@stepwire/lib-operations';

/**
 * The type that the decode step makes of a body. If the document gives the wildcard media type, and a schema that is
 * not a string or a file, the body is assumed to be JSON, as it usually is.
 */
type Decoded<Type, T> = Type extends TextType
  ? [T] extends [string]
    ? T
    : string
  : Type extends '*/*'
    ? [T] extends [string | Blob]
      ? string | Uint8Array
      : T
    : Uint8Array;

/**
 * The `data` for a response's content. The request asks for JSON, so where JSON is offered the other types are left
 * out.
 */
type DataOf<Content> = [Content] extends [never]
  ? undefined
  : [Extract<keyof Content, JsonType>] extends [never]
    ? [keyof Content] extends [never]
      ? undefined
      : { [Type in keyof Content]: Decoded<Type, Content[Type]> }[keyof Content]
    : Content[Extract<keyof Content, JsonType>];

type BodyAt<R, Key, M> = M extends 'head'
  ? undefined
  : Key extends 204 | 205 | 304
    ? undefined
    : DataOf<At<At<R, Key>, 'content'>>;

type DefaultBody<R, M> = 'default' extends keyof R ? BodyAt<R, 'default', M> : unknown;

type SuccessBody<R, M> = [SuccessKey<keyof R>] extends [never] ? DefaultBody<R, M> : BodyAt<R, SuccessKey<keyof R>, M>;

/** The `data` of an operation's successes, such as `OperationData<paths, '/pets', 'get'>`. */
export type OperationData<Paths, P, M> = SuccessBody<Responses<OperationAt<Paths, P, M>>, M>;

export type AnyBody<R, M> = BodyAt<R, keyof R, M>;

/** `Data` under the option `decode`. An empty body stays `undefined`. */
type Forced<Data, Decode> = [Decode] extends ['auto' | 'json']
  ? Data
  : Extract<Data, undefined> | (Decode extends 'text' ? string : Decode extends 'bytes' ? Uint8Array : Data);

/** The type of a success's `data`, after the options in `Shape` have changed it. */
export type Shaped<Data, Stream, Decode, Into, Output> = unknown extends Into
  ? [Output] extends [never]
    ? (true extends Stream ? undefined : never) | ([Stream, true] extends [true, Stream] ? never : Forced<Data, Decode>)
    : Output
  : undefined;

// These are type aliases because a user's declaration file could not name an interface that is not exported.
type Succeeded<Status, Data> = {
  readonly ok: true;
  readonly status: Status;
  readonly data: Data;
  readonly response: HttpResponse<Data>;
  readonly error?: undefined;
};

type Refused<Status, Data> = {
  readonly ok: false;
  readonly status: Status;
  readonly data: Data;
  readonly response: HttpResponse<Data>;
  readonly error: StepwireError;
};

/** No response came, or its body could not be read, decoded or validated. */
type Failed = {
  readonly ok: false;
  readonly status: undefined;
  readonly data: undefined;
  readonly response: undefined;
  readonly error: StepwireError;
};

type Other<Status, Data, Expected> = [Status] extends [never]
  ? never
  : Refused<Status, Data> | (unknown extends Expected ? never : Succeeded<Status, Data>);

type Answered<Op, M, Stream, Decode, Into, Output, Expected> =
  Responses<Op> extends infer R
    ?
        | {
            [Key in Exclude<keyof R, 'default'>]: [SuccessKey<Key>] extends [never]
              ? Other<StatusOf<Key, keyof R>, Forced<BodyAt<R, Key, M>, Decode>, Expected>
              : Succeeded<StatusOf<Key, keyof R>, Shaped<BodyAt<R, Key, M>, Stream, Decode, Into, Output>>;
          }[Exclude<keyof R, 'default'>]
        | ([SuccessKey<keyof R>] extends [never]
            ? Succeeded<Unlisted<keyof R, 2>, Shaped<DefaultBody<R, M>, Stream, Decode, Into, Output>>
            : never)
        | Other<Unlisted<keyof R, 3 | 4 | 5>, Forced<DefaultBody<R, M>, Decode>, Expected>
    : never;

/** What a `safe` call of an operation resolves to. It narrows by `status` and by `ok`. */
export type OperationResult<
  Paths,
  P,
  M,
  Stream = never,
  Decode = never,
  Into = unknown,
  Output = never,
  Expected = unknown,
> = Answered<OperationAt<Paths, P, M>, M, Stream, Decode, Into, Output, Expected> | Failed;
