import { gzipSync } from 'node:zlib';
import { createClient } from 'stepwire';
import { progress } from 'stepwire/progress';
import { expect, test, vi } from 'vitest';
import { collect, failure, reply, serve, serveStream } from '#support/server';
import { eventually } from '#support/time';

const big = Buffer.alloc(2_000_000, 'a');
const client = createClient({ retry: { delay: () => 0 } }).use(progress({ interval: 0 }));
function recorder() {
  const seen = [];
  return [seen, (report) => seen.push(report)] as const;
}

test.each([{}, { stream: true }, { into: () => {} }])('a download with %o is followed to its end', async (how) => {
  const { url } = await serve(reply(200, big));
  const [seen, onDownloadProgress] = recorder();
  const response = await client.get(url, { ...how, onDownloadProgress });
  if ('stream' in how) await collect(response.body);
  expect(seen[0]).toEqual({ bytes: 0, total: big.length, rate: 0, timeLeft: undefined, done: false });
  expect(seen[1].timeLeft).toBeCloseTo(((big.length - seen[1].bytes) / seen[1].rate) * 1000);
  expect(seen.filter(({ done }) => done)).toEqual([seen.at(-1)]);
  expect(seen.at(-1)).toMatchObject({ bytes: big.length, total: big.length, timeLeft: 0 });
});

test('the throttle leaves the first and the final figure, both ways', async () => {
  const { url } = await serve(reply(200, big));
  const [[up, onUploadProgress], [down, onDownloadProgress]] = [recorder(), recorder()];
  await createClient()
    .use(progress({ interval: 1e6 }))
    .post(url, { body: big, onUploadProgress, onDownloadProgress });
  for (const seen of [up, down]) expect(seen.map(({ bytes }) => bytes)).toEqual([0, big.length]);
});

test('a cut download reports how far it came, and is not done', async () => {
  const { url } = await serve((_req, res) =>
    res.writeHead(200, { 'content-length': 9 }).write('abc', () => res.destroy()),
  );
  const [seen, onDownloadProgress] = recorder();
  await failure(
    createClient()
      .use(progress({ interval: 1e6 }))
      .get(url, { retry: false, onDownloadProgress }),
  );
  expect(seen.at(-1)).toMatchObject({ bytes: 3, total: 9, done: false });
});

test('a decompressed body has no total, and a HEAD has a total of 0', async () => {
  const zipped = gzipSync(big);
  const { url } = await serve(reply(200, zipped, { 'content-encoding': 'gzip', 'content-length': zipped.length }));
  const [seen, onDownloadProgress] = recorder();
  await client.get(url, { onDownloadProgress });
  expect(seen.every(({ total }) => total === undefined)).toBe(true);
  expect(seen.at(-1)).toMatchObject({ bytes: big.length, done: true });
  await client.head(url, { onDownloadProgress });
  expect(seen.at(-1)).toMatchObject({ bytes: 0, total: 0, done: true });
});

test('a retry starts both counts again', async () => {
  const { url } = await serve(reply(503, 'no'), reply(200, 'yes'));
  const [[up, onUploadProgress], [down, onDownloadProgress]] = [recorder(), recorder()];
  await client.put(url, { body: 'data', retry: { methods: ['PUT'] }, onUploadProgress, onDownloadProgress });
  expect(up.map(({ bytes }) => bytes)).toEqual([0, 4, 4, 0, 4, 4]);
  expect(down.filter(({ bytes }) => bytes === 0)).toHaveLength(2);
  expect(down.at(-1)).toMatchObject({ bytes: 3, total: 3, done: true });
});

test('a watched upload keeps its length and type through compression and a 307', async () => {
  const { url, requests } = await serve(reply(307, '', { location: '/b' }), reply());
  const [seen, onUploadProgress] = recorder();
  await client.post(url, { json: { a: 1 }, compressBody: true, onUploadProgress });
  const { body, headers } = requests[1];
  expect(headers).toMatchObject({ 'content-length': `${body.length}`, 'content-type': 'application/json' });
  expect(seen.filter(({ done }) => done).map(({ bytes }) => bytes)).toEqual([body.length, body.length]);
});

test('a stalled source of unknown length is closed when the call ends', async () => {
  const { url } = await serveStream((req, res) => req.once('data', () => res.writeHead(413).end()));
  const cancel = vi.fn();
  const body = new ReadableStream({ start: (controller) => controller.enqueue('abc'), cancel });
  const [seen, onUploadProgress] = recorder();
  expect((await failure(client.post(url, { body, onUploadProgress }))).code).toBe('STATUS');
  await eventually(() => expect(cancel).toHaveBeenCalled());
  expect(seen.at(-1)).toMatchObject({ bytes: 3, total: undefined, done: false });
});

test('bad settings are refused', async () => {
  expect(() => progress({ interval: -1 })).toThrow(/interval/);
  const { url } = await serve();
  expect((await failure(client.get(url, { onUploadProgress: 1 as never }))).code).toBe('INVALID_OPTION');
});

test.each([50, null, new Map([['interval', 5]]), { interval: '5' }, { onDownloadProgress() {} }])(
  'progress(%o) is refused',
  (settings) => expect(() => progress(settings)).toThrow(expect.objectContaining({ code: 'INVALID_OPTION' })),
);

test.each(['onUploadProgress', 'onDownloadProgress'])('an async %s that rejects fails the call', async (name) => {
  const { url } = await serve(reply(200, big));
  const broken = new Error('broken');
  const error = await failure(
    createClient()
      .use(progress())
      .post(url, { body: big, [name]: () => Promise.reject(broken) }),
  );
  expect(error.cause ?? error).toBe(broken);
});

test('a listener that rejects at the last report is a warning', async () => {
  const { url } = await serve(reply(200, 'abc'));
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const onDownloadProgress = async ({ done }) => done && Promise.reject(new Error('late'));
  expect((await createClient().use(progress()).get(url, { onDownloadProgress })).data).toBe('abc');
  expect(warn).toHaveBeenCalledOnce();
});
