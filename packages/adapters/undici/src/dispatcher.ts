import { StepwireError } from '@stepwire/core';
import { Dialer, uncheckable } from '@stepwire/lib-dial';
import { dispatchOptions, type HandlerHost, UniversalHandler } from './handler';
import type { UndiciOptions } from './options';
import type { Pending } from './pending';

/** Someone else's pool, of which nothing is known. */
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
export function sendThrough(dispatcher: UndiciOptions['dispatcher'], pending: Pending): void {
  const { request, exchange } = pending;
  if (exchange.checkAddress) throw uncheckable('the option "dispatcher"');
  exchange.queued();
  const options = { ...dispatchOptions(pending, new Dialer(request.origin, {})), headersTimeout: 0, bodyTimeout: 0 };
  try {
    dispatcher.dispatch(options as never, new UniversalHandler(pending, FOREIGN) as never);
  } catch (cause) {
    const message = `the option "dispatcher" does not work as those of undici 5 to 8 do: ${(cause as Error)?.message}`;
    throw new StepwireError('INVALID_OPTION', message, { cause });
  }
}
