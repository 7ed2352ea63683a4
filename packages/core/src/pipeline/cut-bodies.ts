// The two forms that the start of a long error takes: the one that steps get, and the one that the caller gets.
import { StepwireError } from '../errors';
import { Hidden } from '../hidden';
import { Body, type Read } from '../message/response-body';
import { shortUrl } from '../redact';
import { type CopyTest, END } from './cut-copies';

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
  readonly root: CutsHolder;
  /** The tests for copies of the cut bodies. */
  readonly tests: CopyTest[];
  /** What the `decode` step has decoded the cut bodies to. */
  readonly data: Set<unknown>;
}

/** The fields of a call that concern cut bodies. Importing `Call` itself would make a cycle. */
export interface CutsHolder {
  cuts?: Cuts | undefined;
  /** The streams that steps outside the attempts have answered with. A step may call `next` while its stream is read. */
  streams: readonly Body[];
  /** Counts the bytes that the call's streamed answer has given, less those streamed from the attempt's body under it. */
  added?: () => number;
  readonly answered: boolean;
  readonly parent?: CutsHolder | undefined;
}

/** The call that keeps the `cuts` and `streams` of its background calls too, since it may answer with what they give. */
export function rootOf(call: CutsHolder): CutsHolder {
  return call.parent ? rootOf(call.parent) : call;
}

/** The start of an error's body, whose rest was dropped. Steps can read it like any buffered body. */
export class CutBody extends Body {
  override cut = true;
  /** It is hidden from printers, since it leads to the call's credentials and to the decoded body. */
  readonly cuts: Hidden<Cuts>;

  constructor(start: Uint8Array, cuts: Cuts) {
    super(start);
    this.cuts = new Hidden(cuts);
  }

  /**
   * The body is one chunk. If the call's answer grows by as much before the next read, a step is passing the body on in
   * some form, so that read fails. A step that keeps only a part, or that reads ahead, reaches the end as usual.
   */
  override open(): Read {
    const read = super.open();
    const { added = () => 0 } = this.cuts.read().root;
    const before = added();
    return async () => (await read()) ?? (added() - before > LIMIT - END ? Promise.reject(cutError()) : undefined);
  }
}

/**
 * A cut body or a copy, as the caller gets it: it gives its bytes and then fails. The bytes are in memory, so the call
 * ends without waiting for a reader, as it does for any other error.
 */
export class CutAnswer extends Body {
  override cut = true;
  readonly start: Hidden<Uint8Array>;

  constructor(start: Uint8Array) {
    super();
    this.start = new Hidden(start);
  }

  override open(): Read {
    this.used = true;
    const rest = [this.start.read()];
    return async () => rest.pop() ?? Promise.reject(this.failed(cutError()));
  }
}
