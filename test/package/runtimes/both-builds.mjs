// Uses the ES modules and the CommonJS build in one process.
import { createRequire } from 'node:module';
import * as imported from 'stepwire';
import * as importedTesting from 'stepwire/testing';

const require = createRequire(import.meta.url);
const required = require('stepwire');
const [baseUrl] = process.argv.slice(2);

async function across(one, testing, other) {
  const step = one.defineStep({ name: 'mark', onRequest: (request) => request.withHeader('x-mark', 'yes') });
  const adapter = testing.stub();
  adapter.get('/teapot').reply(418);
  const { restore } = testing.intercept(adapter);
  one.setDefaults({ headers: { 'x-default': 'yes' } });
  const { error } = await other.stepwire.extend().use(step).safe.get(`${baseUrl}/teapot`);
  restore();
  one.setDefaults({});
  const { headers } = adapter.calls[0];
  return [
    one.isStepwireError(error, 'STATUS'),
    error instanceof one.StepwireError,
    headers.get('x-mark'),
    headers.get('x-default'),
  ];
}

const results = [
  await across(imported, importedTesting, required),
  await across(required, require('stepwire/testing'), imported),
];
console.log(JSON.stringify({ builds: new Set([imported.createClient, required.createClient]).size, results }));
