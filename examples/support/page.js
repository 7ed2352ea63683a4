// The script of the page that ../browser.js serves.
import { createClient } from 'stepwire';
import { ndjson } from 'stepwire/streams';

const show = (line) => document.querySelector('pre').append(`${line}\n`);
const client = createClient();

const { data } = await client.get('/users/{id}', { pathParams: { id: 7 } });
show(`hello, ${data.name}`);

for await (const { event } of ndjson(await client.get('/log', { stream: true }))) show(event);
