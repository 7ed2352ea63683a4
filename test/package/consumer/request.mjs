import { createClient } from 'stepwire';
import { maxSize } from 'stepwire/max-size';

const { data } = await createClient().replace('max-size', maxSize(1000)).get(process.argv[2]);
console.log(JSON.stringify(data));
