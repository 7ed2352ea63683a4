import {
  type Adapter,
  type BodyWriter,
  createResponse,
  type Exchange,
  type HttpHeaders,
  type HttpRequest,
  type HttpResponse,
  type Step,
} from '@stepwire/core';

/** What the server answers. */
export interface Reply {
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
  readonly chunks?: readonly string[];
  /** Every chunk after the first waits for this promise. */
  readonly hold?: Promise<void>;
  /** The connection breaks after the last chunk. */
  readonly cut?: boolean;
}

/** One exchange, as the server saw it. */
export interface RecordedExchange {
  readonly url: URL;
  readonly headers: HttpHeaders;
  readonly upload: Uint8Array[];
  status?: number;
  /** The response's body is `open` until it has been read to its end or cancelled. */
  body: 'open' | 'read' | 'cancelled';
  chunksRead: number;
}

/** The address that steps such as guard are asked to check, so it must be a public one. Nothing connects to it. */
const ADDRESS = '93.184.216.34';
const BODY = ['{"ok":', 'true}'];

/** An in-memory adapter that writes a chunk only when one is asked for, and so knows what became of each body. */
export class Server implements Adapter {
  readonly name: string = 'check-step';
  readonly supports: Adapter['supports'] & object = { events: true, addressCheck: true };
  readonly exchanges: RecordedExchange[] = [];
  answer: (recorded: RecordedExchange) => Reply = () => ({});
  onUpload: (() => void) | undefined;
  private readonly feeds: WeakMap<object, () => Promise<void>> = new WeakMap();

  /**
   * The innermost step, which makes the server write a chunk for each read. An adapter is not told of reads by itself.
   */
  readonly demand: Step = {
    name: 'check-step-demand',
    phase: 'send',
    onResponse: (response) => {
      const feed = this.feeds.get(response.body);
      if (!feed) return;
      const chunks = response.body[Symbol.asyncIterator]();
      const body: AsyncIterableIterator<Uint8Array> = {
        [Symbol.asyncIterator]: () => body,
        next: () => {
          void feed();
          return chunks.next();
        },
      };
      return response.with({ body });
    },
  };

  async send(request: HttpRequest, exchange: Exchange): Promise<HttpResponse> {
    exchange.checkAddress?.(ADDRESS);
    exchange.connected();
    const { url, headers } = request;
    const recorded: RecordedExchange = { url: new URL(url), headers, upload: [], body: 'open', chunksRead: 0 };
    this.exchanges.push(recorded);
    exchange.onCancel(() => {
      if (recorded.body === 'open') recorded.body = 'cancelled';
    });
    const reply = this.answer(recorded);
    const upload = request.body?.open()[Symbol.asyncIterator]();
    exchange.onCancel(() => void upload?.return?.().catch(() => {}));
    for await (const chunk of upload ? { [Symbol.asyncIterator]: () => upload } : []) {
      recorded.upload.push(chunk);
      this.onUpload?.();
    }
    exchange.sent();
    const writer = exchange.receive(() => {});
    this.feeds.set(writer.body, () => feed(recorded, reply, writer));
    recorded.status = reply.status ?? 200;
    // A 200 is made cacheable, so that a cache under test really stores it.
    const storable = recorded.status === 200 ? { 'cache-control': 'max-age=60' } : {};
    return createResponse({
      status: recorded.status,
      headers: { 'content-type': 'application/json', ...storable, ...reply.headers },
      body: writer.body,
    });
  }
}

async function feed(
  recorded: RecordedExchange,
  { chunks = BODY, hold, cut }: Reply,
  writer: BodyWriter,
): Promise<void> {
  if (hold && recorded.chunksRead > 0) await hold;
  if (recorded.body !== 'open') return;
  const chunk = chunks[recorded.chunksRead];
  if (chunk !== undefined) {
    recorded.chunksRead++;
    writer.write(new TextEncoder().encode(chunk));
    return;
  }
  recorded.body = 'read';
  if (cut) writer.fail(Object.assign(new Error('the connection was reset'), { code: 'ECONNRESET' }));
  else writer.end();
}
