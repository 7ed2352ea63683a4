import {
  createResponse,
  type HttpHeaders,
  type HttpResponse,
  parseMediaType,
  type ResponseBody,
  type ResponseFields,
  StepwireError,
} from '@stepwire/core';
import { extendedFilename, parsePartHeaders, statedLength } from './part-headers';
import { releasing } from './releasing';
import { Scanner } from './scanner';

/** One part of a multipart response. Begin to read it before asking for the next, or it is skipped. */
export interface Part {
  readonly headers: HttpHeaders;
  /** The `name` in its `content-disposition`. */
  readonly name: string | undefined;
  /** The `filename*` or `filename` in its `content-disposition`. The sender chose it, so it is not safe as a path. */
  readonly filename: string | undefined;
  /** The response that it came in. */
  readonly response: HttpResponse;
  /** Its content, with back-pressure. Cancelling it skips this part alone. */
  readonly body: ResponseBody;
  /** Holds no more than the response's `maxBuffer`, as do `text` and `json`. */
  bytes(): Promise<Uint8Array>;
  /** Decodes by the byte-order mark, then the part's charset, then an XML or HTML declaration, then as UTF-8. */
  text(): Promise<string>;
  json<J = unknown>(): Promise<J>;
}

/**
 * Streams the parts of any `multipart/*` response, or of a part that is multipart itself. Leaving the loop
 * early cancels the source.
 *
 * @example
 * for await (const part of parts(await client.get(url, { stream: true }))) console.log(await part.text());
 */
export function parts(source: HttpResponse | Part): AsyncGenerator<Part, void, undefined> {
  return releasing(readParts(source), () => source?.body?.cancel?.());
}

async function* readParts(source: HttpResponse | Part): AsyncGenerator<Part, void, undefined> {
  if (typeof source?.body?.cancel !== 'function') {
    throw new StepwireError('INVALID_OPTION', 'parts() takes a response or a part; await the call first');
  }
  const response = 'response' in source ? source.response : source;
  try {
    const scanner = new Scanner(source.body[Symbol.asyncIterator](), boundaryOf(source.headers, response), response);
    for (let lines = await scanner.nextPart(); lines; lines = await scanner.nextPart()) {
      const headers = parsePartHeaders(lines);
      scanner.expect(statedLength(headers));
      const { part, leave, settled } = openPart(headers, scanner, response);
      try {
        yield part;
      } finally {
        await leave();
      }
      await settled();
    }
  } catch (error) {
    await source.body.cancel(error);
    throw error;
  } finally {
    await source.body.cancel();
  }
}

function boundaryOf(headers: HttpHeaders, response: HttpResponse): string {
  const type = parseMediaType(headers.get('content-type'));
  if (!type?.essence.startsWith('multipart/')) {
    throw new StepwireError('DECODE', `parts() needs a multipart/* content-type, not ${type?.essence ?? 'none'}`, {
      response,
    });
  }
  const boundary = type.parameters.get('boundary');
  if (!boundary) throw new StepwireError('DECODE', 'the multipart content-type has no boundary', { response });
  return boundary;
}

interface OpenPart {
  readonly part: Part;
  /** Lets a `bytes`, `text` or `json` that was begun finish, then shuts out all other readers. */
  leave(): Promise<void>;
  /** Resolves when the part no longer uses the scanner. */
  settled(): Promise<unknown>;
}

function openPart(headers: HttpHeaders, scanner: Scanner, response: HttpResponse): OpenPart {
  let pulling: Promise<Uint8Array | undefined> | undefined;
  const chunks: AsyncIterator<Uint8Array> = {
    async next(): Promise<IteratorResult<Uint8Array>> {
      pulling = scanner.content();
      const value = await pulling;
      return value ? { done: false, value } : { done: true, value };
    },
  };
  // The part is wrapped in a response, which can already buffer under a limit, decode a charset and refuse a second
  // read.
  const { request, status, maxBuffer } = response;
  const content = createResponse({
    request,
    status,
    maxBuffer,
    // A response straight from `createResponse` has no request.
    parseJson: (request?.options as Pick<ResponseFields, 'parseJson'> | undefined)?.parseJson,
    headers: headers.with('content-length', undefined),
    body: { [Symbol.asyncIterator]: () => chunks },
  });
  const reads: Promise<unknown>[] = [];
  const track = <T>(read: Promise<T>): Promise<T> => {
    reads.push(read);
    return read;
  };
  // The parameters of `content-disposition` have the same grammar as a media type's, so that parser is reused.
  const disposition = parseMediaType(`x/${headers.get('content-disposition') ?? ''}`)?.parameters;
  return {
    part: {
      headers,
      name: disposition?.get('name'),
      filename: extendedFilename(disposition?.get('filename*')) ?? disposition?.get('filename'),
      response,
      body: content.body,
      bytes: () => track(content.bytes()),
      text: () => track(content.text()),
      json: <J>() => track(content.json<J>()),
    },
    async leave(): Promise<void> {
      await Promise.allSettled(reads);
      if (content.body.peek()) return;
      await content.body.cancel(
        new StepwireError('BODY_NOT_REPLAYABLE', 'the part was skipped; read it before asking for the next'),
      );
    },
    settled: async () => pulling,
  };
}
