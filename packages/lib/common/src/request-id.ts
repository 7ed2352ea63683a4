/** The headers whose values differ for each request, and say nothing of who sent it. */
const REQUEST_ID =
  /(?:^|[-_])(?:req|request|correlation|trace|span|invocation)[-_]?(?:uu|gu)?id$|(?:^|-)idempoten(?:cy|ce|t)-key$|^(?:x-request-start|amz-sdk-request)$/;
/** The headers that carry a trace. `baggage` and its like are left out, because they may name the user. */
const TRACE_CONTEXT =
  /^(?:(?:elastic-apm-)?traceparent|tracestate|b3|x-b3-.+|sw8|sentry-trace|newrelic|grpc-trace-bin|ot-tracer-.+|x-instana-[tsl]|x-dynatrace|x-ot-span-context|x-cloud-trace-context|x-datadog-(?:parent-id|sampling-priority|origin|tags))$/;

/** Whether the header, named in lower case, only identifies one request or its trace. */
export function isRequestId(name: string): boolean {
  return REQUEST_ID.test(name) || TRACE_CONTEXT.test(name);
}

/**
 * The request IDs that only serve logs. An idempotency key or a name such as `x-payment-request-id` is left out,
 * because a server may look something up by it.
 */
const PLAIN_ID = /^(?:x-)?(?:(?:amzn?|ms|client|ms-client)-)?(?:req|request|correlation|trace|span)[-_]?id$/;

/** Whether the header, named in lower case, serves only for logs and traces, and so cannot change the answer. */
export function isTracingId(name: string): boolean {
  return PLAIN_ID.test(name) || TRACE_CONTEXT.test(name);
}
