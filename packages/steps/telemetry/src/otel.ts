import type * as Api from '@opentelemetry/api';
import { defineStep, type HttpRequest, type State, type Step, StepwireError } from '@stepwire/core';
import { DURATION_BOUNDS, outcomeAttributes, requestAttributes, spanAttributes, spanName } from './conventions';
import { checkSettings } from './settings';
import { WAITING_STEPS, type Watcher, watch } from './watch';

/** What `otel` takes. */
export interface OtelSettings {
  /** Which requests get the trace's headers, baggage included. Default: all. */
  propagate?: boolean | ((request: HttpRequest) => boolean) | undefined;
}

interface Instruments {
  readonly duration: Api.Histogram;
  readonly active: Api.UpDownCounter;
}

interface CallTrace {
  exchanges: number;
  /** The URL that the template describes. A redirect leads away from it. */
  readonly url: string;
}

const SCOPE = 'stepwire';

async function loadApi(): Promise<typeof Api> {
  try {
    return await import('@opentelemetry/api');
  } catch (cause) {
    const message = 'otel() could not load @opentelemetry/api; install that package, or remove the otel step';
    throw new StepwireError('INVALID_OPTION', message, { cause });
  }
}

class Telemetry {
  private readonly calls = new WeakMap<State, CallTrace>();
  private readonly meters = new WeakMap<Api.MeterProvider, Instruments>();

  constructor(
    private readonly api: typeof Api,
    private readonly settings: OtelSettings,
  ) {}

  begin(request: HttpRequest): Watcher {
    const { context, trace, SpanKind, SpanStatusCode } = this.api;
    const call = this.calls.get(request.state) ?? { exchanges: 0, url: request.url };
    this.calls.set(request.state, call);
    const template = call.url === request.url ? templateOf(request) : undefined;
    const common = requestAttributes(request, template);
    const attributes = { ...common, ...spanAttributes(request, call.exchanges++) };
    const span = trace.getTracer(SCOPE).startSpan(spanName(request, template), { kind: SpanKind.CLIENT, attributes });
    const inside = trace.setSpan(context.active(), span);
    const { duration, active } = this.instruments();
    const startedAt = performance.now();
    active.add(1, common);
    return {
      send: (next) => context.with(inside, () => next(this.propagated(request, inside))),
      end(outcome) {
        const result = outcomeAttributes(outcome);
        const { remoteAddress, remotePort } = outcome.response?.connection ?? {};
        span.setAttributes(result);
        if (remoteAddress) span.setAttribute('network.peer.address', remoteAddress);
        if (remotePort) span.setAttribute('network.peer.port', remotePort);
        if ('error.type' in result) span.setStatus({ code: SpanStatusCode.ERROR });
        span.end();
        active.add(-1, common);
        duration.record((performance.now() - startedAt) / 1000, { ...common, ...result }, inside);
      },
    };
  }

  private propagated(request: HttpRequest, context: Api.Context): HttpRequest {
    const { propagate = true } = this.settings;
    if (!(typeof propagate === 'function' ? propagate(request) : propagate)) return request;
    const headers: Record<string, string> = {};
    this.api.propagation.inject(context, headers);
    return request.with({ headers });
  }

  // Unlike a tracer, a meter made before the SDK was registered stays idle for ever. So each provider has its own.
  private instruments(): Instruments {
    const provider = this.api.metrics.getMeterProvider();
    const known = this.meters.get(provider);
    if (known) return known;
    const meter = provider.getMeter(SCOPE);
    const made: Instruments = {
      duration: meter.createHistogram('http.client.request.duration', {
        description: 'Duration of HTTP client requests.',
        unit: 's',
        advice: { explicitBucketBoundaries: DURATION_BOUNDS },
      }),
      active: meter.createUpDownCounter('http.client.active_requests', {
        description: 'Number of active HTTP requests.',
        unit: '{request}',
      }),
    };
    this.meters.set(provider, made);
    return made;
  }
}

function templateOf(request: HttpRequest): string | undefined {
  const template = (request.state.params as { template?: unknown } | undefined)?.template;
  return typeof template === 'string' ? template : undefined;
}

/**
 * Reports each exchange to OpenTelemetry as a client span and as metrics, and passes the trace on to the server.
 * It needs `@opentelemetry/api`, which it loads at the first request.
 *
 * @example
 * client.use(otel({ propagate: (request) => request.trusted }))
 */
export function otel(settings: OtelSettings = {}): Step {
  checkSettings('otel', settings, {
    propagate: (value) => typeof value === 'boolean' || typeof value === 'function' || 'true, false or a function',
  });
  let telemetry: Telemetry | undefined;
  return defineStep({
    name: 'otel',
    phase: 'send',
    after: WAITING_STEPS,
    before: 'sigv4',
    onRequest() {
      if (telemetry) return undefined;
      return loadApi().then((api) => {
        telemetry ??= new Telemetry(api, settings);
      });
    },
    ...watch((request) => (telemetry as Telemetry).begin(request)),
  });
}
