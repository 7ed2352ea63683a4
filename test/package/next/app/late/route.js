import { createClient } from 'stepwire';

export const runtime = 'edge';

/** Holds up the event loop past a call's timeout, so that its timer fires late, as it does on a busy server. */
export async function POST(request) {
  const call = createClient().safe.get(await request.text(), { timeout: 50, retry: false });
  setTimeout(() => {
    const until = performance.now() + 100;
    while (performance.now() < until);
  });
  return new Response((await call).error?.code);
}
