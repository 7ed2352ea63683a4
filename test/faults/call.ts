import { existsSync } from 'node:fs';
import { readdir, readFile, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Writable } from 'node:stream';
import { download } from 'stepwire/download';
import { optionsOf } from './options';
import type { Scenario } from './scenario';
import { stepsOf } from './steps';
import { visitOf } from './visit';

/** docs/reference/downloads.md: a step that fails once the file is complete leaves it in place. It must then be whole. */
function failsAfterSaving({ read, step }: Scenario) {
  if (read !== 'download' || !step) return false;
  return step.hook === 'onEnd' || (step.phase === 'prepare' && ['after', 'onResponse'].includes(step.hook));
}

/** A download that resumes has a folder of its own, since it may leave files there. A file is named for its seed. */
const pathOf = ({ seed, ranges }: Scenario, folder: string) =>
  ranges ? join(folder, `seed-${seed}`, 'file') : join(folder, `seed-${seed}`);

/** Removes the folder of a download that resumes, and gives the files that were in it. */
async function takePaused(folder: string) {
  const names = existsSync(folder) ? await readdir(folder) : [];
  const files = await Promise.all(names.map(async (name) => ({ name, bytes: await readFile(join(folder, name)) })));
  await rm(folder, { recursive: true, force: true });
  return files;
}

async function read(client, url: string, options, { read, seed, ranges }: Scenario, destination: string, take) {
  if (read === 'download') {
    const { path } = await download(client, url, { ...options, destination, resume: ranges !== undefined });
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
  const { abort, seed } = scenario;
  const controller = new AbortController();
  const { steps, record } = stepsOf(scenario);
  const notify = (moment: string) => {
    if (moment === abort?.on) controller.abort();
  };
  const visit = visitOf(scenario, server.urlsOf(scenario), notify);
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
    paused: [],
    error: undefined,
  };
  const take = (chunk) => {
    result.chunks.push(Buffer.from(chunk));
    notify('chunk');
  };
  const timer = abort?.on === 'time' ? setTimeout(notify, abort.after, 'time') : undefined;
  notify('start');
  const options = { ...optionsOf(scenario, server), steps, signal: controller.signal };
  const path = pathOf(scenario, folder);
  const done = read(client, visit.urls[0], options, scenario, path, take)
    .catch((error) => Object.assign(result, { failed: true, error }))
    .then(async () => {
      if (result.failed && failsAfterSaving(scenario) && record.sinned && existsSync(path)) {
        result.saved = true;
        take(await readFile(path));
        await rm(path);
      }
      if (scenario.ranges) result.paused = await takePaused(dirname(path));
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
