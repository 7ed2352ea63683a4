import fc from 'fast-check';
import { createClient, createResponse } from 'stepwire';
import { parts } from 'stepwire/multipart';
import { expect, test } from 'vitest';
import { failure, reply, serve } from '#support/server';
import { eventually } from '#support/time';

const client = createClient({ retry: false });
const typed = (boundary = 'b') => ({ 'content-type': `multipart/x-mixed-replace; boundary=${boundary}` });
const whole = async (text, boundary, options) =>
  client.get((await serve(reply(200, text, typed(boundary)))).url, options);

/** A response that has begun with `text`, and the server's end of it. */
async function live(text, boundary) {
  let sender: import('node:http').ServerResponse;
  const server = await serve((_req, res) => {
    sender = res.writeHead(200, typed(boundary));
    sender.write(text);
  });
  const response = await client.get(server.url, { stream: true });
  return { server, sender, frames: parts(response) };
}

async function texts(response) {
  const seen = [];
  for await (const part of parts(response)) seen.push(await part.text());
  return seen;
}

test.each(['--cam', '----cam'])('a boundary declared as --cam may be sent as %s', async (line) => {
  const text = `${line}\r\n\r\none\r\n${line}\r\n\r\ntwo\r\n${line}--\r\n`;
  expect(await texts(await whole(text, '--cam'))).toEqual(['one', 'two']);
});

test('once the standard delimiter has come, the boundary alone is content', async () => {
  expect(await texts(await whole('----b\r\n\r\n1\r\n--b\r\n2\r\n----b--', '--b'))).toEqual(['1\r\n--b\r\n2']);
});

test.each(['', '\r\n', '\r\n\r\n'])('a part is given when its length is met, and %j follows it', async (after) => {
  const { frames, sender } = await live(`--b\r\nContent-Length: 5\r\n\r\nhello${after}`);
  expect(await (await frames.next()).value.text()).toBe('hello');
  sender.end('\r\n--b\r\nContent-Length: 0\r\n\r\n\r\n--b--');
  expect(await (await frames.next()).value.text()).toBe('');
  expect((await frames.next()).done).toBe(true);
});

test.each(['0', '2', '7', '99', '-1', 'x'])('the delimiter overrules a Content-Length of %s', async (length) => {
  const text = `--b\r\nContent-Length: ${length}\r\n\r\nhello\r\n--b\r\n\r\ntwo\r\n--b--`;
  expect(await texts(await whole(text))).toEqual(['hello', 'two']);
});

test('a part that goes on after it was given by its length is DECODE', async () => {
  const { frames, sender } = await live('--b\r\nContent-Length: 2\r\n\r\nhe');
  await (await frames.next()).value.text();
  sender.end('llo\r\n--b--');
  expect((await failure(frames.next())).code).toBe('DECODE');
});

test('parts with true lengths do not depend on how the input is split', async () => {
  const content = fc.string({ unit: fc.constantFrom('a', '\r', '\n', '-', ' '), maxLength: 8 });
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const style = fc.tuple(fc.constantFrom('b', '--b'), fc.constantFrom('\r\n', '\n'));
  const property = fc.asyncProperty(fc.array(content), sizes, style, async (contents, sizes, [boundary, end]) => {
    const framed = contents.map((text) => `--b${end}Content-Length: ${text.length}${end}${end}${text}${end}`);
    const bytes = Buffer.from(`${framed.join('')}--b--`);
    const body = [];
    for (let at = 0; at < bytes.length; at += body.at(-1).length)
      body.push(bytes.subarray(at, at + sizes[body.length % sizes.length]));
    expect(await texts(createResponse({ headers: typed(boundary), body }))).toEqual(contents);
  });
  await fc.assert(property, { seed: 5, numRuns: 500 });
});

test.each([
  ['return', (frames) => frames.return()],
  ['throw', (frames) => failure(frames.throw(new Error('enough')))],
  ['return during a read', (frames) => Promise.all([frames.next(), frames.return()])],
])('%s before the first part releases the connection', async (_name, leave) => {
  const { server, frames } = await live('preamble');
  await leave(frames);
  await eventually(() => expect(server.open()).toBe(0));
});

test("a part's filename* wins over its filename, and its json follows parseJson", async () => {
  const text = `--b\r\nContent-Disposition: attachment; filename="e.txt"; filename*=UTF-8''%C3%A9.txt\r\n\r\n1\r\n--b--`;
  const { value } = await parts(await whole(text, 'b', { parseJson: BigInt })).next();
  expect([value.filename, await value.json()]).toEqual(['é.txt', 1n]);
});

test.each([
  ['"é.txt"', 'é.txt'],
  ['"a%20b.txt"', 'a%20b.txt'],
  ['"dir/a.txt"', 'dir/a.txt'],
  ['""', ''],
])('the filename %s is given as it was written', async (written, filename) => {
  const text = `--b\r\nContent-Disposition: form-data; name="f"; filename=${written}\r\n\r\n\r\n--b--`;
  expect((await parts(await whole(text)).next()).value.filename).toBe(filename);
});
