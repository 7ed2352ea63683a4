import { createClient } from 'stepwire';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';

const url = process.argv[2];
const { error } = await createClient().safe.get(url);
const { status } = await createClient({ adapter: nodeHttpAdapter() }).get(url);
console.log(JSON.stringify({ code: error?.code, named: error?.message.includes('nodeHttpAdapter()'), status }));
process.exit();
