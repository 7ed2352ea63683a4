import { existsSync } from 'node:fs';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { download } from 'stepwire/download';
import { type Scenario, uploadSize } from './scenario';
import { stepsOf } from './steps';

/** Short limits go only to calls that would otherwise wait for ever, so a slow machine fails no other call. */
export function timeoutOf({ adapter, fault, point, step, seed }: Scenario) {
  if (step?.sin === 'hang') return { total: 150 };
  if (fault === 'stall') return seed % 3 ? { headers: 100, idle: 100 } : { total: 150 };
  // Node's fetch can miss a connection that closes as it opens, and then only a timeout ends the call.
  return adapter === 'fetch' && point === 'accept' ? { headers: 500, idle: 500 } : undefined;
}

/** docs/downloads.md: a step that fails once the file is complete leaves it in place. It must then be whole. */
function failsAfterSaving({ read, step }: Scenario) {
  if (read !== 'download' || !step) return false;
  return step.hook === 'onEnd' || (step.phase === 'prepare' && ['after', 'onResponse'].includes(step.hook));
}

function uploadOf(scenario: Scenario) {
  const size = uploadSize(scenario);
  const stream = () => Readable.from([1, 2, 3].map(() => Buffer.alloc(size / 3, 'u')));
  if (scenario.upload === 'stream') return stream();
  if (scenario.upload === 'reopened') return stream;
  return size ? Buffer.alloc(size, 'u') : undefined;
}

async function read(client, url: string, options, { read, seed }: Scenario, folder: string, take) {
  if (read === 'download') {
    // A file that is left is named for its seed.
    const { path } = await download(client, url, { ...options, destination: join(folder, `seed-${seed}`) });
    take(await readFile(path));
    await rm(path);
  } else if (read === 'into') {
    const write = (chunk, _encoding, done) => {
      take(chunk);
      setImmediate(done);
    };
    await client.request(url, { ...options, into: seed % 2 ? take : new Writable({ write }) });
  } else if (read === 'buffered') {
    take(await (await client.request(url, options)).bytes());
  } else {
    const response = await client.request(url, { ...options, stream: true });
    if (read === 'text') return take(await response.text());
    for await (const chunk of response.body) {
      take(chunk);
      if (read === 'break') break;
    }
  }
}

/** Starts the scenario's call. The result keeps changing, so that late events show in it too. */
export function startCall(client, server, scenario: Scenario, folder: string) {
  const { abort, method, seed } = scenario;
  const controller = new AbortController();
  const { steps, record } = stepsOf(scenario);
  const notify = (moment: string) => {
    if (moment === abort?.on) controller.abort();
  };
  const visit = { scenario, requests: 0, notify };
  server.visits.set(seed, visit);
  const result = {
    scenario,
    visit,
    record,
    signal: controller.signal,
    chunks: [],
    settled: false,
    failed: false,
    saved: false,
    error: undefined,
  };
  const take = (chunk) => {
    result.chunks.push(Buffer.from(chunk));
    notify('chunk');
  };
  const timer = abort?.on === 'time' ? setTimeout(notify, abort.after, 'time') : undefined;
  notify('start');
  const options = { method, steps, signal: controller.signal, body: uploadOf(scenario), timeout: timeoutOf(scenario) };
  const done = read(client, server.urlOf(scenario), options, scenario, folder, take)
    .catch((error) => Object.assign(result, { failed: true, error }))
    .then(async () => {
      const path = join(folder, `seed-${seed}`);
      if (result.failed && failsAfterSaving(scenario) && record.sinned && existsSync(path)) {
        result.saved = true;
        take(await readFile(path));
        await rm(path);
      }
      clearTimeout(timer);
      result.settled = true;
    });
  if (abort?.on === 'ticks') {
    let ticks = Promise.resolve();
    for (let left = abort.after; left > 0; left--) ticks = ticks.then();
    void ticks.then(() => notify('ticks'));
  }
  return { result, done };
}

export type Result = ReturnType<typeof startCall>['result'];
