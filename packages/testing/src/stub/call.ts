import type { HttpHeaders, HttpRequest } from '@stepwire/core';

/** One request as the stub got it. Each retry and each redirect is a call of its own. */
export interface StubCall {
  readonly method: string;
  readonly url: string;
  /** The URL's path, still percent-encoded. */
  readonly path: string;
  readonly query: URLSearchParams;
  /** The decoded values of the route's `:name` parts, of a document's `{name}` parts, or of a RegExp's named groups. */
  readonly params: Readonly<Record<string, string>>;
  readonly headers: HttpHeaders;
  /** What has been read of the body. Empty when there is none, or the connection failed first. */
  readonly bytes: Uint8Array;
  /** The body as UTF-8. */
  readonly text: string;
  /** The parsed body, or `undefined` when it is not JSON. */
  readonly json: unknown;
}

export class RecordedCall implements StubCall {
  readonly method: string;
  readonly url: string;
  readonly path: string;
  readonly query: URLSearchParams;
  readonly headers: HttpHeaders;
  params: Record<string, string> = {};
  readonly #chunks: Uint8Array[] = [];
  #unread: HttpRequest['body'];

  constructor(request: HttpRequest) {
    const { pathname, searchParams } = new URL(request.url);
    this.method = request.method;
    this.url = request.url;
    this.path = pathname;
    this.query = searchParams;
    this.headers = request.headers;
    this.#unread = request.body;
  }

  get bytes(): Uint8Array {
    return new Uint8Array(Buffer.concat(this.#chunks));
  }

  get text(): string {
    return Buffer.concat(this.#chunks).toString();
  }

  get json(): unknown {
    try {
      return JSON.parse(this.text);
    } catch {
      return undefined;
    }
  }

  /** Reads the body, the first time that it is called. */
  async read(): Promise<void> {
    const body = this.#unread;
    this.#unread = undefined;
    if (body) for await (const chunk of body.open()) this.#chunks.push(chunk);
  }
}
