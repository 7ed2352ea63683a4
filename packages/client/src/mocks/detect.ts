import type { UndiciOptions } from '@stepwire/adapter-undici';

export type Dispatcher = UndiciOptions['dispatcher'];

/** The description of the symbol that nock 14 and msw 2 keep on `globalThis` while they patch node:http. */
const MARK = 'client-request-interceptor';
const DISPATCHER_2: symbol = Symbol.for('undici.globalDispatcher.2');
const DISPATCHER_1: symbol = Symbol.for('undici.globalDispatcher.1');

const globals = globalThis as unknown as Record<symbol, unknown>;

/** Where nock 15 and msw 3 keep what patches sockets. */
interface Registry {
  __MSW_INTERCEPTORS_REGISTRY?: Map<symbol, { readyState?: unknown }>;
}

type Patched = 'http' | 'sockets' | undefined;

let seenFetch: unknown;
let patched: Patched;

function findPatched(): Patched {
  if (Object.getOwnPropertySymbols(globalThis).some((key) => key.description === MARK && globals[key])) return 'http';
  const source = (globalThis as Registry).__MSW_INTERCEPTORS_REGISTRY?.get(Symbol.for('node-http-request-source'));
  return source?.readyState === 'ACTIVE' ? 'sockets' : undefined;
}

/** What nock or msw has patched. Both replace `fetch` as they start and stop, so they are looked for only then. */
export function mocked(): Patched {
  const { fetch } = globalThis;
  if (fetch !== seenFetch || fetch === undefined) {
    seenFetch = fetch;
    patched = findPatched();
  }
  return patched;
}

export function isMockAgent(value: unknown): value is Dispatcher {
  return (value as { isMockActive?: unknown } | undefined)?.isMockActive === true;
}

/** The active `MockAgent` that `setGlobalDispatcher` was given, in any version of undici. */
export function globalMockAgent(): Dispatcher | undefined {
  const newer = globals[DISPATCHER_2];
  if (isMockAgent(newer)) return newer;
  const older = globals[DISPATCHER_1];
  return isMockAgent(older) ? older : undefined;
}
