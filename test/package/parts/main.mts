import { nodeHttpAdapter } from '@stepwire/adapter-node-http';
import { Client } from '@stepwire/core';
import { retry } from '@stepwire/retry';

const url = process.argv[2] ?? '';
const client = new Client({ adapter: nodeHttpAdapter() }).use(retry());

export function refusedByTheCompiler(): void {
  // @ts-expect-error The type of this option comes from a lib that is bundled into the adapter.
  client.get(url, { pool: { connections: 'many' } });
}

const response = await client.get(url, { retry: { delay: 1 }, pool: { connections: 1 } });
console.log(JSON.stringify({ status: response.status, text: await response.text() }));
