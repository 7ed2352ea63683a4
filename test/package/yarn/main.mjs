import * as stepwire from 'stepwire';
import * as cache from 'stepwire/cache';
import * as cookies from 'stepwire/cookies';
import report from './report.cjs';

await report(stepwire, cookies, cache);
