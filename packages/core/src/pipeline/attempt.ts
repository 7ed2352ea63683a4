import { timeoutsOf } from '../options/core-options';
import type { Layer } from './call';
import { readError } from './error-body';
import { within } from './within';

/** Counts and times an attempt. With `stream`, it also reads an error response. */
export function attempt(inner: Layer): Layer {
  return (given, call) => {
    const request = given.inAttempt(++call.attempts);
    const { stream, timeout } = request.options;
    const limit = timeoutsOf(timeout).attempt;
    const pending = limit === undefined ? inner(request, call) : within('attempt', limit, inner, request, call);
    return stream ? pending.then((response) => readError(response, call)) : pending;
  };
}
