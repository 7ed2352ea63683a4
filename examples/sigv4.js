// A signed upload and a presigned link, as for S3. The server only reports what it was sent, and checks no signature.
import { createClient } from 'stepwire';
import { presign, sigv4 } from 'stepwire/sigv4';
import { sendJson, serve } from './support/server.js';

const server = await serve({
  '/notes/today.txt': (request, response, url) =>
    sendJson(response, { headers: request.headers, query: Object.fromEntries(url.searchParams) }),
});
// In place of the two keys, `credentials` takes a provider such as those of the AWS SDK.
const settings = { service: 's3', region: 'eu-west-1', accessKeyId: 'AKIDEXAMPLE', secretAccessKey: 'not-a-real-key' };
const bucket = createClient({ baseUrl: server.url }).use(sigv4(settings));

const { headers } = (await bucket.put('/notes/today.txt', { body: 'hello' })).data;
console.log('Authorization:', headers.authorization);
console.log('Hash of the body:', headers['x-amz-content-sha256']);

// Whoever has the link can use it for ten minutes, and needs no keys.
const link = await presign(`${server.url}/notes/today.txt`, { ...settings, expiresIn: 600 });
const { query } = (await createClient().get(link)).data;
console.log(`The link lasts ${query['X-Amz-Expires']} s, and is signed by ${query['X-Amz-Credential']}`);
server.close();
