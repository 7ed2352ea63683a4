import { subscribe } from 'node:diagnostics_channel';
import process from 'node:process';
import { createClient } from 'stepwire';
import { undiciAdapter } from 'stepwire/adapter-undici';

let throughUndici = 0;
subscribe('undici:request:create', () => throughUndici++);

const reused = [];
for (const client of [createClient(), createClient({ adapter: undiciAdapter() })]) {
  await client.get(process.argv[2]);
  reused.push((await client.get(process.argv[2])).connection.reused);
  await client.close();
}
console.log(JSON.stringify({ throughUndici, reused }));
