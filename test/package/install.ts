import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

// A parent `npm run` or git hook exports these, and they would point the child back at this checkout.
const INHERITED = /^(npm_config_local_prefix|npm_package_.*|NODE_PATH|GIT_(DIR|INDEX_FILE|WORK_TREE))$/;
export const env = () => Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name)));

/** Runs a command in `cwd` and gives what it printed. A failure shows all of its output. */
export function run(cwd, command, ...args) {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env: env(), maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve(stdout),
    );
  });
}

export const npm = (cwd, ...args) => run(cwd, 'npm', ...args, '--prefer-offline', '--no-audit', '--no-fund');

/** Commits a copy of the working tree in `folder`, so that a build there leaves this checkout's dist/ alone. */
export async function copyRepository(folder) {
  const listed = await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const name of listed.split('\0')) {
    if (name && existsSync(join(root, name))) cpSync(join(root, name), join(folder, name));
  }
  await run(folder, 'git', 'init', '--quiet');
  await run(folder, 'git', 'add', '.');
  const settings = ['user.name=test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await run(folder, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '--quiet', '-m', 'Copy');
}

function tarballIn(folder) {
  return join(
    folder,
    readdirSync(folder).find((name) => name.endsWith('.tgz')),
  );
}

/** Builds and packs the package in `folder`, and gives the path of its tarball. */
export async function pack(folder) {
  await npm(folder, 'pack');
  return tarballIn(folder);
}

/** Packs this checkout's build into `folder`, and gives the path of the tarball. */
export async function packBuild(folder) {
  await npm(root, 'pack', '--ignore-scripts', '--pack-destination', folder);
  return tarballIn(folder);
}

/** Makes a user's project in `folder` from consumer/, and installs stepwire there from `source`. */
export async function installConsumer(folder, source) {
  await installProject(folder, 'consumer', source);
  for (const name of ['types.mts', 'types.cts']) cpSync(join(folder, 'types.ts'), join(folder, name));
}

/** Makes a strict project in `folder` from a folder beside this file, and installs `sources` there. */
export async function installProject(folder, template, ...sources) {
  cpSync(join(root, 'test/package', template), folder, { recursive: true });
  cpSync(join(root, 'test/package/consumer/tsconfig.json'), join(folder, 'tsconfig.json'));
  const { devDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const tools = ['typescript', '@types/node', 'zod'].map((name) => [name, devDependencies[name]]);
  writeFileSync(
    join(folder, 'package.json'),
    JSON.stringify({ private: true, dependencies: Object.fromEntries(tools) }),
  );
  await npm(folder, 'install', ...sources);
}

/** Copies a folder beside this file to `folder`, with calls.cjs and this checkout's build packed as stepwire.tgz. */
export async function copyProject(folder, template) {
  cpSync(join(root, 'test/package', template), folder, { recursive: true });
  cpSync(join(root, 'test/package/runtimes/calls.cjs'), join(folder, 'calls.cjs'));
  renameSync(await packBuild(folder), join(folder, 'stepwire.tgz'));
}
