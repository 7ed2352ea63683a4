// The two forms that the start of a long error takes: the one that steps get, and the one that the caller gets.
import { StepwireError } from '../errors';
import { Body, type Read } from '../message/response-body';
import { shortUrl } from '../redact';
import type { CopyTest } from './cut-copies';

/** How much of an error's body is kept. */
export const LIMIT: number = 1024 * 1024;
const ADVICE = `with stream, only ${LIMIT} bytes of an error's body are kept; streamErrors: true gives all of it`;

export function cutError(): StepwireError {
  return new StepwireError('TOO_LARGE', ADVICE, { limit: LIMIT });
}

export function warnOfCut(url: string): void {
  console.warn('%s', `stepwire: a step answered for ${shortUrl(url)} after an error was cut; ${ADVICE}`);
}

/** What a call knows about the errors whose bodies it has cut. */
export interface Cuts {
  /** Whether the call's response has been checked. From then on, iterating one of these bodies fails at its end. */
  accepted?: boolean;
  /** Whether the latest attempt kept its whole body, so that only earlier attempts were cut. */
  superseded?: boolean;
  /** The test for copies of each cut body. */
  readonly tests: CopyTest[];
  /** What the `read` phase has decoded the cut bodies to. */
  readonly data: Set<unknown>;
}

/** The fields of a call that concern cut bodies. */
export interface CutsHolder {
  cuts?: Cuts | undefined;
  /** A step's stream that has been checked as the response's body. The step may call `next` while that is read. */
  answerStream?: Body | undefined;
  readonly parent?: CutsHolder | undefined;
}

/** The start of an error's body, whose rest was dropped. Steps can read it like any buffered body. */
export class CutBody extends Body {
  override cut = true;

  constructor(
    start: Uint8Array,
    readonly cuts: Cuts,
  ) {
    super(start);
  }

  override open(): Read {
    const read = super.open();
    return async () => (await read()) ?? (this.cuts.accepted ? Promise.reject(cutError()) : undefined);
  }
}

/**
 * A cut body or a copy, as the caller gets it: it gives its bytes and then fails. The bytes are in memory, so the call
 * ends without waiting for a reader, as it does for any other error.
 */
export class CutAnswer extends Body {
  override cut = true;

  /** `data` is what was withheld from the caller. The steps of an enclosing call get it back. */
  constructor(
    readonly start: Uint8Array,
    readonly data: unknown,
  ) {
    super();
  }

  override open(): Read {
    this.used = true;
    const rest = [this.start];
    return async () => rest.pop() ?? Promise.reject(this.failed(cutError()));
  }
}
