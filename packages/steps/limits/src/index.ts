export { type BreakerSettings, breaker } from './breaker';
export { type ConcurrencySettings, concurrency } from './concurrency';
export { type RateLimitSettings, rateLimit } from './rate-limit';
export type { RateLimiter } from './shared-rate';
