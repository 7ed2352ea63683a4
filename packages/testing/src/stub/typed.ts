import type {
  At,
  FormType,
  JsonType,
  OperationAt,
  ParametersIn,
  PathsWith,
  RequestContent,
  Responses,
  StatusOf,
  Unlisted,
} from '@stepwire/lib-operations';
import type { StubCall } from './call';
import type { Verdict } from './expected';
import type { StubMatch } from './match';
import type { StubReply } from './outcomes';
import type { StubRoute } from './route';

/** The methods that a stub has by name. */
export type StubMethod = 'get' | 'head' | 'post' | 'put' | 'patch' | 'delete';

type Test = RegExp | ((value: string) => Verdict);

/**
 * The document's fields, each with a value that it allows. Objects are left out, having no single value on the wire.
 */
type Known<Fields> = {
  [Name in keyof Fields]?: Extract<Fields[Name], string | number | boolean | readonly unknown[]> | Test | null;
};

type Offered<Name extends string, T> = [T] extends [never] ? unknown : { [N in Name]?: T };

type TypedMatch<Op> = Pick<StubMatch, 'headers' | 'body' | 'when'> &
  Offered<'query', Known<ParametersIn<Op, 'query'>>> &
  Offered<'json', ContentAs<RequestContent<Op>, JsonType | '*/*'>> &
  Offered<'form', Known<ContentAs<RequestContent<Op>, FormType>>>;

type ContentAs<Content, Type> = Content extends unknown ? Content[Extract<keyof Content, Type>] : never;

type BodyFor<Type, T> = Type extends JsonType
  ? { json: T; body?: never }
  : { body: StubReply['body']; json?: never } | (Type extends '*/*' ? { json: T; body?: never } : never);

type StatusField<Status> = 200 extends Status ? { status?: Status } : { status: Status };
type Delivery = Omit<StubReply, 'status' | 'json' | 'body'>;

type ReplyWith<Status, Content> = [keyof Content] extends [never]
  ? EmptyReply<Status>
  : [Content] extends [never]
    ? EmptyReply<Status>
    : StatusField<Status> & Delivery & { [Type in keyof Content]: BodyFor<Type, Content[Type]> }[keyof Content];

type EmptyReply<Status> = Status | (StatusField<Status> & Delivery & { json?: never; body?: never });

/**
 * The replies that an operation allows. HEAD, 204, 205 and 304 have no body, whatever the document says. An operation
 * that lists no responses allows any reply.
 */
type Reply<R, M> = [keyof R] extends [never]
  ? StubReply | number
  : {
      [Key in keyof R]: ReplyWith<
        Key extends 'default' ? Unlisted<keyof R, 2 | 3 | 4 | 5> : StatusOf<Key, keyof R>,
        M extends 'head' ? never : Key extends 204 | 205 | 304 ? never : At<R[Key], 'content'>
      >;
    }[keyof R];

type ReplyInput<R, M> = Reply<R, M> | ((call: StubCall) => Reply<R, M> | Promise<Reply<R, M>>);

/** A stub's methods when its routes must agree with the `paths` of an OpenAPI document. */
export type TypedRoutes<Paths> = {
  [M in StubMethod]: <P extends PathsWith<Paths, M>>(
    path: P,
    match?: TypedMatch<OperationAt<Paths, P, M>>,
  ) => StubRoute<ReplyInput<Responses<OperationAt<Paths, P, M>>, M>>;
};
