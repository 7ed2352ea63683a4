import { createHash } from 'node:crypto';
import { createClient } from 'stepwire';
import { progress } from 'stepwire/progress';
import { sigv4 } from 'stepwire/sigv4';
import { expect, test } from 'vitest';
import { serve } from '#support/server';

test('a body in memory is signed whole and reported once, though progress was added first', async () => {
  const { url, requests } = await serve();
  const reports = [];
  const client = createClient({
    steps: [progress(), sigv4({ accessKeyId: 'a', secretAccessKey: 'b', service: 's3' })],
  });
  await client.put(url, { body: 'abc', onUploadProgress: (report) => reports.push(report) });
  expect(requests[0].headers['x-amz-content-sha256']).toBe(createHash('sha256').update('abc').digest('hex'));
  expect(reports.filter(({ done }) => done)).toMatchObject([{ bytes: 3 }]);
});
