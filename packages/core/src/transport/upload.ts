import { isStepwireError, StepwireError } from '../errors';
import { createBody } from '../message/request-body';
import type { RequestBody } from '../message/types';
import { messageOf, noop } from '../values';
import type { RunningExchange } from './exchange';

/**
 * Wraps a body that is sent in pieces, so that every adapter gets the same guarantees: the length is
 * held to, a stalled server meets `timeout.idle`, a slow source does not, and the source is closed.
 */
export function meter(body: RequestBody, length: number | undefined, exchange: RunningExchange): RequestBody {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const source = body.open()[Symbol.asyncIterator]();
    let stopped = exchange.cancelled;
    let size = 0;
    // The chunk that completes a stated length waits for the source's end. Otherwise the server would
    // take the start of a source that is too long for a whole request.
    let last: Uint8Array | undefined;
    // An adapter may send the request again, and the first reading must then keep out of the way.
    exchange.stopUpload?.();
    exchange.stopUpload = (): void => {
      stopped = true;
      source.return?.().catch(noop);
    };
    try {
      while (!stopped) {
        exchange.sending();
        const { done, value } = await source.next();
        if (done || stopped) break;
        if (value.length === 0) continue;
        size += value.length;
        if (length !== undefined && size > length) throw wrongLength('longer', length);
        if (size === length) {
          last = value;
        } else {
          exchange.sending('idle');
          yield value;
        }
      }
      // Ending quietly would close a chunked body as if it were whole.
      if (stopped) throw new StepwireError('ABORTED', 'the exchange ended before the body was sent');
      if (length !== undefined && size < length) throw wrongLength(`${length - size} bytes shorter`, length);
      exchange.sending('headers');
      if (last) yield last;
    } catch (cause) {
      const error = isStepwireError(cause)
        ? cause
        : new StepwireError('BODY_FAILED', `the request body could not be read: ${messageOf(cause)}`, { cause });
      if (!stopped) exchange.cancel(error);
      throw error;
    } finally {
      source.return?.().catch(noop);
    }
  }
  return createBody(chunks, { length, type: body.type, replayable: body.replayable });
}

function wrongLength(how: string, length: number): StepwireError {
  return new StepwireError('BODY_FAILED', `the request body is ${how} than its stated length of ${length} bytes`);
}
