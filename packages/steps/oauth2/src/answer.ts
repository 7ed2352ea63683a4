import { type HttpResponse, isStepwireError } from '@stepwire/core';
import { retryAfter } from '@stepwire/lib-common';

/** The provider's answer, read whole. `fields` is empty unless the body is a JSON object or a form. */
export interface Answer {
  readonly status: number;
  readonly challenge: string | null;
  readonly fields: Readonly<Record<string, unknown>>;
  /** The wait that a 429 or a 503 asks for, in milliseconds. */
  readonly retryAfter: number | undefined;
  /** The body's `content-encoding`, if it has one that was not undone. */
  readonly coding: string | undefined;
}

/** Whether the answer has a token. An `error` beside it is ignored, since some providers always send every field. */
export const grantsToken = ({ status, fields }: Answer): boolean => status < 300 && !!fields.access_token;

const MAX_ANSWER = 1024 * 1024;

function fieldsOf(text: string): Answer['fields'] {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' && value !== null ? (value as Answer['fields']) : {};
  } catch {
    return /^\w+=/.test(text) ? Object.fromEntries(new URLSearchParams(text.trim())) : {};
  }
}

/** The format is told by the first bytes, which no JSON or form has, since gateways mislabel their bodies. */
function formatOf([first, second = 0]: Uint8Array, coding: string | undefined): 'gzip' | 'deflate' | undefined {
  if (first === 0x1f && second === 0x8b) return 'gzip';
  return coding && first === 0x78 && (first * 256 + second) % 31 === 0 ? 'deflate' : undefined;
}

/** Reads an answer. No compression is asked for, but some providers compress anyway. */
export async function readAnswer(response: HttpResponse): Promise<Answer> {
  const { status, headers } = response;
  let coding = (!response.decompressed && headers.get('content-encoding')) || undefined;
  // An error that was too long to keep counts as empty, so that its status and its `Retry-After` are still heeded.
  const limited = response.with({ maxBuffer: MAX_ANSWER, ...(response.body.cut && { body: '' }) });
  const bytes = await limited.bytes();
  const format = formatOf(bytes, coding);
  let text = '';
  try {
    const inflated = format && new Blob([bytes.slice()]).stream().pipeThrough(new DecompressionStream(format));
    text = await (inflated ? limited.with({ body: inflated, maxBuffer: MAX_ANSWER }) : limited).text();
    if (format) coding = undefined;
  } catch (error) {
    // A body that cannot be inflated counts as empty, so that the status and its `Retry-After` are still heeded.
    if (isStepwireError(error, 'TOO_LARGE')) throw error;
  }
  return {
    status,
    challenge: headers.get('www-authenticate'),
    fields: fieldsOf(text),
    retryAfter: status === 429 || status === 503 ? retryAfter(headers) : undefined,
    coding,
  };
}
