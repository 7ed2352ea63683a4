import { type HttpRequest, type HttpResponse, type Next, StepwireError } from '@stepwire/core';
import { unlessAborted } from '@stepwire/lib-wait';
import { createContext } from './async-context';
import { type AuthOption, type Refresh, stateOf } from './credentials';
import { Recent } from './recent';
import { checkResendable } from './resend';

/** What has become of one token that was given as `bearer`. */
interface Session {
  token: string;
  /** The refresh that is running. */
  pending?: Promise<string> | undefined;
  /** The last one that ended, well or badly. */
  last?: Promise<string>;
}

/** A run of `refresh`, and the run that it was started from. */
interface Run {
  readonly owner: object;
  readonly parent: Run | undefined;
  ended: boolean;
}

const MAX_REFRESH_MS = 60_000;

const sessions = new WeakMap<object, Recent<Session>>();
const currentRun = createContext<Run>();
let running = 0;

/** Sends `request` with the newest token that descends from `bearer`, and once more after a 401. */
export async function sendWithRefresh(
  request: HttpRequest<{ auth: AuthOption }>,
  bearer: string,
  refresh: Refresh,
  next: Next,
): Promise<HttpResponse> {
  // An auth function may make a new `refresh` each time, and may serve several users and origins.
  const { auth } = request.options;
  const [owner, key] = typeof auth === 'function' ? [auth, `${request.origin} ${bearer}`] : [refresh, bearer];
  const session = sessionOf(owner, key, bearer);
  const { token: sent, last } = session;
  const response = await next(request.withHeader('authorization', `Bearer ${sent}`));
  if (response.status !== 401 || stateOf(request).refreshed || isInsideRefresh(owner)) return response;

  stateOf(request).refreshed = true;
  // First, since `refresh` may need this connection.
  await response.body.cancel();
  const { signal } = request;
  signal.throwIfAborted();
  // A 401 for a request that left before the last refresh ended shares that refresh's outcome.
  const late = session.token !== sent ? session.token : session.last !== last ? session.last : undefined;
  let token: string;
  try {
    token = await unlessAborted(session.pending ?? late ?? start(session, owner, refresh), signal);
  } catch (error) {
    // The error may be another call's NETWORK, which retry would take for this one's.
    if (!signal.aborted) request.commit();
    throw error instanceof BadRefresh ? new StepwireError('AUTH_REFRESH', error.message, { response }) : error;
  }
  checkResendable(request, response);
  return next(request.withHeader('authorization', `Bearer ${token}`));
}

/** Shared by all who wait. Each makes its own StepwireError of it, since that names a request. */
class BadRefresh extends Error {}

function sessionOf(owner: object, key: string, token: string): Session {
  const known = sessions.get(owner) ?? new Recent<Session>();
  sessions.set(owner, known);
  return known.get(key) ?? known.set(key, { token });
}

/** Whether this call was made by the refresh that it would wait for. */
function isInsideRefresh(owner: object): boolean {
  for (let run = currentRun.getStore(); run; run = run.parent) if (run.owner === owner && !run.ended) return true;
  return false;
}

function start(session: Session, owner: object, refresh: Refresh): Promise<string> {
  const run: Run = { owner, parent: currentRun.getStore(), ended: false };
  let timer: ReturnType<typeof setTimeout>;
  // For the waits that `isInsideRefresh` cannot see, such as in a queue that the waiting calls have filled.
  const limit = new Promise<never>((_resolve, reject) => {
    const message = `auth.refresh gave no token within ${MAX_REFRESH_MS} ms`;
    timer = setTimeout(() => reject(new BadRefresh(message)), MAX_REFRESH_MS);
  });
  running++;
  const pending: Promise<string> = Promise.race([currentRun.run(run, async () => refresh()), limit])
    .then((token: unknown) => {
      if (typeof token !== 'string' || !/^[ -~]+$/.test(token)) {
        throw new BadRefresh('auth.refresh must give the new token, as a string of printable ASCII that is not empty');
      }
      session.token = token;
      return token;
    })
    .finally(() => {
      clearTimeout(timer);
      run.ended = true;
      session.pending = undefined;
      session.last = pending;
      // Before Node 24, an enabled storage slows every promise in the process.
      if (--running === 0) currentRun.disable();
    });
  session.pending = pending;
  return pending;
}
