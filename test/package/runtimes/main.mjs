import process from 'node:process';
import * as stepwire from 'stepwire';
import calls from './calls.cjs';

console.log(JSON.stringify(await calls(stepwire, process.argv[2])));
