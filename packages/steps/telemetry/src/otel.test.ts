import { metrics, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { createClient } from 'stepwire';
import { sigv4 } from 'stepwire/sigv4';
import { otel } from 'stepwire/telemetry';
import { beforeEach, expect, test } from 'vitest';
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
