import {
  type BodyInput,
  createBody,
  createHeaders,
  type HttpHeaders,
  isRequestBody,
  type RequestBody,
} from '@stepwire/core';
import { guardPart, isStreamForm, streamFormType } from './stream-form';

/** A part that is ready to be written. */
export interface OutgoingPart {
  /** The name of the part in error messages. */
  readonly label: string;
  /** The part's header lines, each ending in CRLF. */
  readonly head: string;
  readonly body: RequestBody;
}

/** Parts that are made while the body is sent. They can be read once. */
export interface LazyParts extends AsyncIterable<OutgoingPart> {
  /** Releases the source of the parts, and any part that the source has already given. */
  cancel(): void;
}

/**
 * What `file`, `part` and `mixed` record about a body. Another copy of stepwire in the process may read it, so add
 * fields but never change or remove one.
 */
export interface Description {
  readonly filename?: string | undefined;
  readonly headers?: HttpHeaders | undefined;
  /** What a multipart body holds, so that it can be written again under another boundary. */
  readonly parts?: readonly OutgoingPart[] | undefined;
  /** Set in place of `parts` when the parts are made only while the body is sent. */
  readonly lazy?: LazyParts | undefined;
}

const DESCRIPTION = Symbol.for('stepwire.multipart.description');

/** Attaches `description` to a new body. */
export function describe(body: RequestBody, description: Description): RequestBody {
  return Object.defineProperty(body, DESCRIPTION, { value: description });
}

/** The description that was attached to `content`. Without one, the filename is taken from the content itself. */
export function descriptionOf(content: unknown): Description {
  const attached = (content as { [DESCRIPTION]?: Description })[DESCRIPTION];
  if (attached) return attached;
  const source = isRequestBody(content) ? content.source : content;
  if (typeof source !== 'object') return {};
  // A File has a name, and a stream from node:fs has a path.
  const { name, path, bytesRead } = source as Record<string, unknown>;
  if (typeof name === 'string') return { filename: name };
  return typeof path === 'string' && bytesRead !== undefined ? { filename: path.split(/[\\/]/).pop() } : {};
}

/**
 * Quotes a name as the HTML standard does. A trailing backslash is encoded too, since many parsers would take it for an
 * escape of the closing quote.
 */
function quote(text: string): string {
  const escaped = text.replace(/["\p{Cc}]|\\$/gu, encodeURIComponent);
  return `"${escaped}"`;
}

/** Makes one part, with its headers. `index` is its position in the body, which names an unnamed part in errors. */
export function toPart(name: string | undefined, content: BodyInput, index: number): OutgoingPart {
  const body = createBody(content);
  const description = descriptionOf(content);
  const formType = isStreamForm(body.source) ? streamFormType(body.source) : undefined;
  const isField = name !== undefined;
  const label = isField ? `the part ${quote(name.slice(0, 60))}` : `part ${index + 1}`;
  if (isStreamForm(body.source)) guardPart(body.source, label);
  // Servers read a field that has no filename as text, which would corrupt bytes.
  const isBinary = typeof body.source !== 'string' && !description.parts && !description.lazy && !formType;
  const filename = description.filename ?? (isField && isBinary ? 'blob' : undefined);
  const headers = description.headers ?? createHeaders();

  let head = '';
  if (!headers.has('content-disposition') && (isField || filename !== undefined)) {
    const kind = isField ? `form-data; name=${quote(name)}` : 'attachment';
    head += `Content-Disposition: ${kind}${filename === undefined ? '' : `; filename=${quote(filename)}`}\r\n`;
  }
  const isPlainField = isField && typeof content === 'string';
  const typed =
    isPlainField || headers.has('content-type')
      ? headers
      : headers.with('Content-Type', body.type ?? formType ?? 'application/octet-stream');
  for (const [at, text] of typed.toRaw().entries()) head += at % 2 === 0 ? `${text}: ` : `${text}\r\n`;
  return { label, head, body };
}

/** Makes a part of each entry. An entry with a name becomes a form field (RFC 7578). */
export function toParts(entries: readonly (readonly [string | undefined, BodyInput])[]): OutgoingPart[] {
  return entries.map(([name, content], index) => toPart(name, content, index));
}
