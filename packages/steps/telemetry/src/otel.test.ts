import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { context, metrics, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createClient } from 'stepwire';
import { sigv4 } from 'stepwire/sigv4';
import { otel } from 'stepwire/telemetry';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { httpProxy, withLogin } from '#support/proxy';
import { endless, failure, refusingUrl, reply, serve } from '#support/server';

const exporter = new InMemorySpanExporter();
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
const spans = () => exporter.getFinishedSpans().filter((span) => span.kind === SpanKind.CLIENT);
beforeEach(() => exporter.reset());

test("each exchange is a child of the caller's span, and counts its resends", async () => {
  const { url, port, requests } = await serve(reply(503), reply(302, '', { location: '/new' }), reply());
  const client = createClient({ retry: { delay: 1 } }).use(otel());
  const parent = await trace.getTracer('test').startActiveSpan('job', async (span) => {
    await client.get(`${url}/users/:id?token=hush`, { pathParams: { id: 7 } });
    return span.spanContext();
  });
  expect(spans().map((span) => [span.name, span.attributes['http.request.resend_count'], span.status.code])).toEqual([
    ['GET /users/:id', undefined, SpanStatusCode.ERROR],
    ['GET /users/:id', 1, SpanStatusCode.UNSET],
    ['GET', 2, SpanStatusCode.UNSET],
  ]);
  expect(spans()[0].attributes).toEqual({
    'http.request.method': 'GET',
    'http.response.status_code': 503,
    'error.type': '503',
    'server.address': '127.0.0.1',
    'server.port': port,
    'url.full': `${url}/users/7?token=REDACTED`,
    'url.template': '/users/:id',
    'network.protocol.version': '1.1',
    'network.peer.address': '127.0.0.1',
    'network.peer.port': port,
  });
  for (const [index, span] of spans().entries()) {
    expect(span.parentSpanContext?.spanId).toBe(parent.spanId);
    expect(requests[index].headers.traceparent).toBe(`00-${parent.traceId}-${span.spanContext().spanId}-01`);
  }
});

test('a span ends with the body, and cancelling is no error', async () => {
  const { url } = await serve(endless());
  const response = await createClient().use(otel()).get(url, { stream: true });
  expect(spans()).toEqual([]);
  await response.body.cancel();
  expect(spans().map((span) => span.status.code)).toEqual([SpanStatusCode.UNSET]);
});

test('names a failure, and an unknown method', async () => {
  await failure(
    createClient({ retry: false })
      .use(otel())
      .request(await refusingUrl(), { method: 'PURGE' }),
  );
  expect(spans()[0]).toMatchObject({
    name: 'HTTP',
    attributes: {
      'error.type': 'ECONNREFUSED',
      'http.request.method': '_OTHER',
      'http.request.method_original': 'PURGE',
    },
  });
});

test('runs before sigv4, whichever was added first', () => {
  const signer = sigv4({ region: 'r', service: 's', credentials: { accessKeyId: 'a', secretAccessKey: 'b' } });
  const { steps } = createClient().use(signer).use(otel());
  expect(steps.slice(-2).map(({ name }) => name)).toEqual(['otel', 'sigv4']);
});

test('propagate keeps the trace from a server', async () => {
  const { url, requests } = await serve();
  await createClient()
    .use(otel({ propagate: () => false }))
    .get(url);
  expect(requests[0].headers.traceparent).toBeUndefined();
  expect(spans()).toHaveLength(1);
});

test('records metrics, even with an SDK that starts after the first call', async () => {
  class Reader extends MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }
  const { url } = await serve();
  const client = createClient().use(otel());
  await client.get(url);
  const reader = new Reader();
  metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  await client.get(url);
  expect((await reader.collect()).resourceMetrics.scopeMetrics[0].metrics).toMatchObject([
    {
      descriptor: { name: 'http.client.request.duration', unit: 's' },
      dataPoints: [{ value: { count: 1 }, attributes: { 'http.response.status_code': 200 } }],
    },
    { descriptor: { name: 'http.client.active_requests' }, dataPoints: [{ value: 0 }] },
  ]);
});

test.each([
  ['shop.test', 'shop.test', 80],
  ['Shop.test:8080', 'shop.test', 8080],
  ['[::1]:81', '::1', 81],
])('the server is the one in the host header %s', async (host, address, port) => {
  const { url } = await serve();
  await createClient().use(otel()).get(url, { headers: { host } });
  expect(spans()[0].attributes).toMatchObject({ 'server.address': address, 'server.port': port });
});

test('through a proxy that forwards, the server is the one in the request line, and the peer is the proxy', async () => {
  const [{ url, port }, proxy] = [await serve(), await httpProxy()];
  await createClient({ proxy: proxy.url })
    .use(otel())
    .get(url, { headers: { host: 'shop.test' } });
  expect(spans()[0].attributes).toMatchObject({ 'server.port': port, 'network.peer.port': proxy.port });
});

test('a list of known methods replaces the usual one', async () => {
  const { url } = await serve();
  vi.stubEnv('OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS', 'get, PROPFIND');
  const steps = [otel(), otel({ knownMethods: ['GET'] })];
  vi.unstubAllEnvs();
  for (const step of steps)
    for (const method of ['PROPFIND', 'GET']) await createClient().use(step).request(url, { method });
  expect(spans().map(({ name, attributes }) => [name, attributes['http.request.method_original']])).toEqual([
    ['PROPFIND', undefined],
    ['HTTP', 'GET'],
    ['HTTP', 'PROPFIND'],
    ['GET', undefined],
  ]);
});

test('no attribute or name holds a secret', async () => {
  const { url } = await serve();
  const keys = ['AWSAccessKeyId', 'Signature', 'sig', 'X-Goog-Signature', 'X-Amz-Credential', 'X-Amz-Security-Token'];
  const target = `${withLogin(url, 'hush:hush')}/:id/a;jsessionid=hush?${keys.map((key) => `${key}=hush`).join('&')}`;
  await createClient()
    .use(otel())
    .get(target, { pathParams: { id: 1 } });
  await failure(createClient().remove('auth').use(otel()).get(withLogin(url, 'hush:hush')));
  expect(JSON.stringify(spans().map(({ name, attributes }) => [name, attributes]))).not.toContain('hush');
  expect(spans()[1].attributes['url.full']).toBe(`${withLogin(url, 'REDACTED:REDACTED')}/`);
});

test('the redirect that is one too many is an error', async () => {
  const { url } = await serve(reply(302, '', { location: '/' }));
  await failure(
    createClient({ redirect: { limit: 1 } })
      .use(otel())
      .get(url),
  );
  expect(spans().map(({ attributes }) => attributes['error.type'])).toEqual([undefined, 'TOO_MANY_REDIRECTS']);
});

test("the adapter's own resend counts, and a failed exchange names its peer", async () => {
  const hangUp = (req) => req.socket.destroy();
  const { url, port } = await serve(reply(), hangUp, hangUp, reply());
  const client = createClient({ retry: { delay: 0 }, pool: { connections: 1 } }).use(otel());
  await client.get(url);
  await client.get(url);
  expect(spans().map(({ attributes }) => attributes['http.request.resend_count'])).toEqual([undefined, 1, 2]);
  expect(spans()[1].attributes).toMatchObject({ 'error.type': 'ECONNRESET', 'network.peer.port': port });
});

test.each([true, false])('instrumentation of undici adds no span or header, with propagate: %s', async (propagate) => {
  // What @opentelemetry/instrumentation-undici does with each request.
  const instrument = vi.fn(({ request }) => {
    const span = trace.getTracer('undici').startSpan('GET', { kind: SpanKind.CLIENT });
    propagation.inject(trace.setSpan(context.active(), span), request, {
      set: (to, ...field) => to.addHeader(...field),
    });
    span.end();
  });
  subscribe('undici:request:create', instrument);
  onTestFinished(() => void unsubscribe('undici:request:create', instrument));
  const { url, requests } = await serve();
  const client = createClient({ pool: { connections: 1 } }).use(otel({ propagate }));
  await Promise.all([client.get(url), client.get(url)]);
  expect(instrument).toHaveBeenCalledTimes(2);
  const expected = spans()
    .map((span) => span.spanContext())
    .map((ids) => `00-${ids.traceId}-${ids.spanId}-01`);
  expect(requests.map(({ headers }) => headers.traceparent)).toEqual(
    expected.map((each) => (propagate ? each : undefined)),
  );
  await createClient().get(url);
  expect(spans()).toHaveLength(3);
});

test('a call made within an exchange has its span', async () => {
  const { url } = await serve();
  const client = createClient().use(otel());
  await client.get(url, {
    steps: [{ name: 'ask', phase: 'send', onRequest: async () => void (await client.get(url)) }],
  });
  expect(spans()[0].parentSpanContext?.spanId).toBe(spans()[1].spanContext().spanId);
});
