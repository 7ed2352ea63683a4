// Each examples/NAME.js must print examples/expected/NAME.txt, in which <n> stands for any number
// and <any> for any text within a line. The examples import the built package, as a user would.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const folder = fileURLToPath(new URL('../../examples', import.meta.url));
const { serve, sendJson } = await import(join(folder, 'support/server.js'));

function run(file: string, ...args: string[]) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((resolve) => {
    execFile(process.execPath, [join(folder, file), ...args], { timeout: 55_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

function fits(line: string, pattern: string) {
  const escaped = pattern.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('<n>', '\\d+(?:\\.\\d+)?').replaceAll('<any>', '.*')}$`).test(line);
}

async function userServer(): Promise<string> {
  const server = await serve({ '/user': (_request: unknown, response: unknown) => sendJson(response, { id: 7 }) });
  onTestFinished(server.close);
  return server.url;
}

test.each(readdirSync(folder).filter((file) => file.endsWith('.js')))('%s prints what is expected', async (file) => {
  const expected = readFileSync(join(folder, 'expected', file.replace(/js$/, 'txt')), 'utf8').split(/\r?\n/);
  const { code, stdout, stderr } = await run(file);
  expect(code, stderr).toBe(0);
  // A line that fits becomes its pattern, so that the diff shows only the lines that do not.
  const lines = stdout
    .split('\n')
    .map((line, index) => (fits(line, expected[index] ?? '') ? (expected[index] ?? line) : line));
  expect(lines).toEqual(expected);
});

test('the tour fetches the URL that it is given', async () => {
  const { code, stdout } = await run('tour.js', `${await userServer()}/user`);
  expect(code).toBe(0);
  expect(stdout).toContain('/user -> 200');
  expect(stdout).toContain('"id": 7');
});

test('the tour reports an error status in one line, and exits with 1', async () => {
  const { code, stderr } = await run('tour.js', `${await userServer()}/missing`);
  expect(code).toBe(1);
  expect(stderr).toMatch(/^STATUS: GET .*\/missing: the server answered 404.*\n$/);
});

test('the tour reports an invalid URL in one line, and exits with 1', async () => {
  const { code, stderr } = await run('tour.js', 'not a url');
  expect(code).toBe(1);
  expect(stderr).toMatch(/^INVALID_URL: .*begin it with http.*\n$/);
});
