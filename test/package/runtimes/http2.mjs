import process from 'node:process';
import { createClient } from 'stepwire';

const [baseUrl, ...paths] = process.argv.slice(2);
const client = createClient({ baseUrl, http2: 'only', retry: false });
const sizes = [];
for (const path of paths) sizes.push((await client.get(path)).data?.length);
await client.close();
console.log(JSON.stringify(sizes));
