import { parseArgs } from 'node:util';
import { CLIENTS, WORKLOADS } from './catalog.js';

export const USAGE = `npm run bench -- [flags]

  -w, --workloads A,B  default get,post,gzip; of ${Object.keys(WORKLOADS).join(', ')}
      --all            every workload
  -c, --clients A,B    default all; of ${Object.keys(CLIENTS).join(', ')}
  -r, --rounds N       default 7, at most 100
      --turn MS        a client's time in each round; default 1500, at most 30000
      --calls N        calls in the heap workload; default 1000000, at most 5000000
      --smoke          no warm-up: shows that all runs, and the figures mean nothing
      --node FILE      the Node binary that runs the clients
      --chart FILE     draw an SVG bar chart`;

function list(flag, text, known) {
  const names = [...new Set(text.split(','))];
  const unknown = names.find((name) => !Object.hasOwn(known, name));
  if (unknown === undefined) return names;
  throw new Error(`--${flag} has no "${unknown}"; choose from ${Object.keys(known).join(', ')}`);
}

function count(flag, text, most) {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new Error(`--${flag} must be a whole number from 1 to ${most}`);
}

/** The checked command line. */
export function readFlags() {
  const { values } = parseArgs({
    options: {
      workloads: { type: 'string', short: 'w', default: 'get,post,gzip' },
      all: { type: 'boolean' },
      clients: { type: 'string', short: 'c', default: Object.keys(CLIENTS).join() },
      rounds: { type: 'string', short: 'r', default: '7' },
      turn: { type: 'string', default: '1500' },
      calls: { type: 'string', default: '1000000' },
      node: { type: 'string', default: process.execPath },
      chart: { type: 'string' },
      smoke: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  return {
    ...values,
    workloads: values.all ? Object.keys(WORKLOADS) : list('workloads', values.workloads, WORKLOADS),
    clients: list('clients', values.clients, CLIENTS),
    rounds: count('rounds', values.rounds, 100),
    turn: count('turn', values.turn, 30_000),
    calls: count('calls', values.calls, 5_000_000),
  };
}
