import { uploadSize } from './content';
import { methodAt, type Scenario } from './scenario';

/** One call as the servers see it. */
export function visitOf(scenario: Scenario, urls: string[], notify: (moment: string) => void) {
  return {
    scenario,
    /** The URL of each redirect, and last that of the answer. */
    urls,
    notify,
    /** How many requests have arrived at each of them, not counting streams that were refused unread. */
    arrivals: urls.map(() => 0),
    /** How often the call has come to the place of its fault. */
    tries: 0,
    /** How often its connection died when no byte of a response can be known to have arrived. */
    silentDeaths: 0,
    /** What was wrong with its requests. */
    complaints: [] as string[],
  };
}

export type Visit = ReturnType<typeof visitOf>;
export type Visits = Map<number, Visit>;

/** The fault for a call that has come to `site`. */
export function faultAt(visit: Visit, site: string) {
  const { scenario } = visit;
  if (scenario.site !== site) return 'none';
  return ++visit.tries > 1 && scenario.heals ? 'none' : scenario.fault;
}

/** Records a request's head, and decides its fate. */
export function arrive(visits: Visits, method: string, path: string, headers: Record<string, string>) {
  const [seed, hop] = path.split('/').slice(1).map(Number);
  const visit = visits.get(seed);
  if (!visit) return;
  const { scenario, complaints } = visit;
  const redirect = scenario.redirects[hop];
  const fault = redirect ? 'none' : faultAt(visit, 'origin');
  if (fault !== 'refused-stream') visit.arrivals[hop]++;
  if (method !== methodAt(scenario, hop)) complaints.push(`hop ${hop} came as a ${method}`);
  if (headers['proxy-authorization']) complaints.push("the origin got the proxy's login");
  visit.notify('request');
  return {
    visit,
    hop,
    redirect,
    fault,
    headers,
    /** Whether to act when `received` bytes of an upload are in, and more are to come. */
    interrupts: (received: number) =>
      fault === 'early-answer' ||
      (fault !== 'none' && (scenario.point === 'request' || (scenario.point === 'upload' && received > 0))),
    checkUpload(received: number) {
      if (received !== (method === 'POST' ? uploadSize(scenario) : 0))
        complaints.push(`hop ${hop} got an upload of ${received} bytes as a whole one`);
    },
  };
}

export type Arrival = NonNullable<ReturnType<typeof arrive>>;
