import { StepwireError } from '@stepwire/core';
import { networkError } from '@stepwire/lib-net-errors';
import { Dialer, uncheckable } from '@stepwire/lib-sockets';
import { dispatch, dispatchOptions } from './dispatch';
import { type HandlerHost, UniversalHandler } from './handler';
import { isMock, matchable } from './mock-agent';
import type { UndiciOptions } from './options';
import type { Pending } from './pending';

/** The host for a request through the user's dispatcher, whose connections stepwire can neither see nor manage. */
const FOREIGN: HandlerHost = {
  owner: 'dispatcher',
  connection: undefined,
  reason: undefined,
  paused(): void {},
  cutBy: () => undefined,
  completed(): void {},
  upgraded(): void {},
  failed: () => false,
};

/** Sends a request through a dispatcher of the user's, which may be of any version of undici. */
export async function sendThrough(dispatcher: UndiciOptions['dispatcher'], pending: Pending): Promise<void> {
  const { request, exchange } = pending;
  if (exchange.checkAddress) throw uncheckable('the option "dispatcher"');
  exchange.queued();
  const body = request.body && isMock(dispatcher) ? await matchable(request.body) : undefined;
  if (exchange.cancelled) return;
  const read = body === undefined ? pending : { ...pending, request: request.with({ body }) };
  const own = dispatchOptions(read, new Dialer(request.origin, {}));
  const options = { ...own, body: body ?? own.body, headersTimeout: 0, bodyTimeout: 0 };
  try {
    dispatch(dispatcher as never, options as never, new UniversalHandler(read, FOREIGN));
  } catch (cause) {
    if ((cause as { code?: unknown }).code === 'UND_MOCK_ERR_MOCK_NOT_MATCHED') throw networkError(cause);
    const message = `the option "dispatcher" does not work as those of undici 5 to 8 do: ${(cause as Error)?.message}`;
    throw new StepwireError('INVALID_OPTION', message, { cause });
  }
}
