import { type HttpRequest, normalizeUrl, redactHeaders, redactUrl, StepwireError } from '@stepwire/core';
import { redactBody } from './redact-body';
import { checkSettings, isBoolean } from './settings';
import { isPrintable, printf, quote } from './shell';

/** What `toCurl` takes. */
export interface CurlSettings {
  /** `false` shows the secrets in the URL, the headers and the body. Default: `true`. */
  redact?: boolean | undefined;
}

/**
 * The largest body to pass as an argument. Linux refuses an argument of 128 KiB, so a larger body is piped from
 * `printf`, which is built into the shell and has no such limit.
 */
const MAX_ARGUMENT = 32 * 1024;

function textOf(bytes: Uint8Array): string | undefined {
  try {
    return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/** The `-H` argument for a header. The name is a token, so it never starts with the `@` by which curl names a file. */
function header(name: string, value: string): string {
  // To curl, `name:` removes the field and `name;` sends it empty.
  const line = value.trim() === '' ? `${name};` : `${name}: ${value}`;
  if (/^[ -~]*$/.test(line)) return `-H ${quote(line)}`;
  // A header goes out as Latin-1, whatever the terminal's encoding.
  return `-H "$(${printf(Array.from(line, (character) => character.charCodeAt(0)))})"`;
}

function headerWords(request: HttpRequest, redact: boolean): string[] {
  const words: string[] = [];
  for (const [name, value] of request.headers) {
    if (name === 'content-length') continue;
    const shown = redact ? redactHeaders([[name, value]], request.options.sensitiveHeaders)[name] : value;
    words.push(header(name, shown ?? ''));
  }
  if (request.body && !request.headers.has('content-type')) {
    // Without a `content-type` argument, curl would label any body as a form.
    words.push(request.body.type ? header('content-type', request.body.type) : '-H content-type:');
  }
  if (request.headers.has('accept-encoding')) words.push('--compressed');
  return words;
}

/** The words that send the body, and the command that feeds them, if any. */
function bodyWords({ body, headers, options }: HttpRequest, redact: boolean): { feed?: string; data?: string } {
  if (!body) return {};
  if (!body.bytes) return { data: '--data-binary @-' };
  let { bytes } = body;
  let text = textOf(bytes);
  if (redact && bytes.length > 0) {
    text = redactBody(text, headers.get('content-type') ?? body.type ?? null, options.sensitiveHeaders);
    bytes = new TextEncoder().encode(text);
  }
  // --data-raw is the one form in which a leading `@` names no file.
  if (text !== undefined && bytes.length <= MAX_ARGUMENT && isPrintable(text))
    return { data: `--data-raw ${quote(text)}` };
  return { feed: `${printf(bytes)} |`, data: '--data-binary @-' };
}

/**
 * A curl command for a POSIX shell that repeats a request. A body that is not in memory is read from standard input.
 *
 * @example
 * console.log(toCurl(response.request));
 */
export function toCurl(request: HttpRequest, settings: CurlSettings = {}): string {
  if (typeof request?.withHeader !== 'function') {
    throw new StepwireError('INVALID_OPTION', 'toCurl() takes a request, such as response.request or error.request');
  }
  checkSettings('toCurl', settings, { redact: isBoolean });
  const { redact = true } = settings;
  const { method, body } = request;
  const url = normalizeUrl(request.url);
  const { feed, data } = bodyWords(request, redact);
  const { socketPath } = request.options as { socketPath?: unknown };
  const words = [feed, 'curl --globoff'];
  if (method === 'HEAD' && !body) words.push('--head');
  else if (method !== (body ? 'POST' : 'GET')) words.push(`-X ${quote(method)}`);
  if (typeof socketPath === 'string') words.push(`--unix-socket ${quote(socketPath)}`);
  words.push(`--url ${quote(redact ? redactUrl(url) : url)}`, ...headerWords(request, redact), data);
  return words.filter(Boolean).join(' ');
}
