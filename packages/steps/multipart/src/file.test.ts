import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createClient } from 'stepwire';
import { file } from 'stepwire/multipart';
import { afterAll, expect, test } from 'vitest';
import { serve } from '#support/server';

const folder = mkdtempSync(join(tmpdir(), 'stepwire-file-'));
afterAll(() => rmSync(folder, { recursive: true }));

function onDisk(name) {
  writeFileSync(join(folder, name), 'hello');
  return join(folder, name);
}

async function sent(body) {
  const { url, requests } = await serve();
  await createClient().put(url, { body });
  return requests[0];
}

test.each([
  ['docx', 'application/vnd.openxmlformats-officedocument.wordprocessingml.document'],
  ['xls', 'application/vnd.ms-excel'],
  ['tar', 'application/x-tar'],
  ['ico', 'image/vnd.microsoft.icon'],
  ['avi', 'video/x-msvideo'],
  ['flac', 'audio/x-flac'],
  // Several types claim each of these.
  ['js', 'text/javascript'],
  ['mp3', 'audio/mpeg'],
  ['mp4', 'video/mp4'],
  ['wav', 'audio/wav'],
  ['xml', 'text/xml'],
  ['exe', 'application/octet-stream'],
])('a .%s file is sent as %s', async (extension, type) => {
  expect((await sent(file(onDisk(`a.${extension}`)))).headers['content-type']).toBe(type);
});

test.each([
  ['a URL', (href) => new URL(href)],
  ['a string', (href) => href],
  ["another library's URL", (href) => ({ [Symbol.toStringTag]: 'URL', href, toString: () => href })],
])('a file: URL as %s names the file', async (_name, make) => {
  expect((await sent(file(make(pathToFileURL(onDisk('a b.txt')).href)))).text).toBe('hello');
});
