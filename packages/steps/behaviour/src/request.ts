import type { BodyInput, HttpRequest } from '@stepwire/core';
import { tagOf } from '@stepwire/lib-fields';
import { processHeaders } from './headers';
import { misbehaved, type Run } from './run';

async function processBody(run: Run, request: HttpRequest): Promise<HttpRequest> {
  const options = request.optionsWith('body');
  const name = Object.keys(options).find((option) => options[option] !== undefined);
  const body = request.body === request.options.body ? request.body : request.body?.source;
  const given = name ? options[name] : body;
  // Core encoded a URLSearchParams when the call began, so a callback that changes it in place needs a new body.
  const written = !name && tagOf(given) === 'URLSearchParams' ? String(given) : undefined;
  const value = await run.process('processRequestBody', given);
  if (value === given && (written === undefined || written === String(given))) return request;
  if (!name) return request.with({ body: value as BodyInput | undefined });
  // Merging options skips `undefined`, so the caller's original value would be sent. Refuse it instead.
  if (value === undefined) throw misbehaved('processRequestBody', `give a value when the option "${name}" is set`);
  return request.with({ options: { [name]: value } });
}

/** Runs `initRequest`, and then the callbacks for the request's URL, headers and body. */
export async function processRequest(run: Run, first: HttpRequest): Promise<HttpRequest> {
  await run.init(first);
  const url = await run.process('processRequestUrl', first.url);
  if (typeof url !== 'string' && tagOf(url) !== 'URL') {
    throw misbehaved('processRequestUrl', 'give a string or a URL as its value');
  }
  const moved = url === first.url ? first : first.with({ url: String(url) });
  const headers = await processHeaders(run, 'processRequestHeaders', moved.headers);
  return processBody(run, moved.with({ headers }));
}
