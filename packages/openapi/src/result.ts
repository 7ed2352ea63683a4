import { type SafeResult, StepwireError } from '@stepwire/core';

/**
 * A `safe` result, with the status and the data at the top. `judged` is whether the call has its own `expectStatus`.
 */
export function toResult({ response: given, error }: SafeResult, judged: boolean): object {
  // Only a STATUS error's response is shown. Other errors may have one too, but without the data that its status
  // promises.
  const response = given ?? (error.code === 'STATUS' ? error.response : undefined);
  const found = { status: response?.status, data: response?.data, response };
  if (error) return { ok: false, ...found, error };
  if (given.ok || judged) return { ok: true, ...found };
  // The types promise a success body wherever `ok` is true, and a 304 has none.
  const refusal = new StepwireError('STATUS', `the server answered ${given.status}`, { response: given });
  return { ok: false, ...found, error: Object.assign(refusal, { sent: true }) };
}
