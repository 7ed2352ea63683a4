import { type HttpRequest, type HttpResponse, StepwireError } from '@stepwire/core';

/** Fails if answering the 401 would need a body that can be read only once. */
export function checkResendable({ body }: HttpRequest, response: HttpResponse): void {
  if (body === undefined || body.replayable || !body.used) return;
  const message = 'the request must be sent again after a 401, but its body is a stream; give body as a function';
  throw new StepwireError('BODY_NOT_REPLAYABLE', message, { response });
}
