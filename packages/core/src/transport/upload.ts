import { StepwireError } from '../errors';
import { bodyFailure } from '../message/body-reader';
import { createBody } from '../message/request-body';
import { keepingChunks } from '../message/source';
import type { RequestBody } from '../types/content';
import { noop } from '../values';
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
    // An adapter may send the request again. The earlier reading of the body is then stopped.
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
        if (size === length) {
          last = value;
        } else {
          exchange.sending('idle');
          yield value;
        }
      }
      // Ending quietly would close a chunked body as if it were whole.
      if (stopped) throw new StepwireError('ABORTED', 'the exchange ended before the body was sent');
      exchange.sending('headers');
      if (last) yield last;
    } catch (cause) {
      const error = bodyFailure(cause);
      if (!stopped) exchange.cancel(error);
      throw error;
    } finally {
      source.return?.().catch(noop);
    }
  }
  return createBody(() => keepingChunks(chunks()), { length, type: body.type, replayable: body.replayable });
}
