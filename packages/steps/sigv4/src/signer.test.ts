import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { canonicalQuery, literalPath, normalizedPath } from './canonical';
import { sha256, signHeaders, signQuery } from './signer';

describe("AWS's signing suite", () => {
  const file = new URL('../../../../../shared/data/aws-sigv4/sigv4.json', import.meta.url);
  if (!existsSync(file)) return void test.skip('skipped: ../shared/data/aws-sigv4 is absent', () => {});
  const cases = JSON.parse(readFileSync(file, 'utf8'));
  test('has 38 cases', () => expect(cases).toHaveLength(38));

  for (const { name, context, request, header, query: presigned } of cases) {
    const [head, body = ''] = request.split('\n\n');
    const [line, ...fields] = head.trimEnd().split(/\n(?! )/);
    const [, method, path, query = ''] = /^(\S+) ([^?]*)(?:\?(.*))? HTTP\/1.1$/.exec(line);
    const headers = fields.map((field) => /^([^:]+):(.*)$/s.exec(field).slice(1));
    const message = { method, path, query, headers, payloadHash: sha256(Buffer.from(body)) };
    const { access_key_id: accessKeyId, secret_access_key: secretAccessKey, token: sessionToken } = context.credentials;
    const signing = {
      credentials: { accessKeyId, secretAccessKey, sessionToken },
      service: context.service,
      region: context.region,
      date: new Date(context.timestamp),
      normalizePath: context.normalize,
      signSessionToken: !context.omit_session_token,
    };

    test(`${name} in a header`, () => {
      const hash = context.sign_body ? [['x-amz-content-sha256', message.payloadHash]] : [];
      const added = signHeaders({ ...message, headers: [...headers, ...hash] }, signing);
      expect([added.authorization, added['x-amz-security-token']]).toEqual([header.authorization, sessionToken]);
    });

    test(`${name} in the query`, () => {
      const signed = new URLSearchParams(signQuery(message, signing, context.expiration_in_seconds));
      expect(signed.get('X-Amz-Signature')).toBe(presigned.signature);
      expect(signed.get('X-Amz-Security-Token') ?? undefined).toBe(sessionToken);
    });
  }
});

test.each([
  ['/a%20b', '/a%20b', '/a%2520b'],
  ['/%e1%88%b4', '/%E1%88%B4', '/%25e1%2588%25b4'],
  ['/a%2Fb//c', '/a%2Fb//c', '/a%252Fb/c'],
  ['/%7E$+%25%FF%', '/~%24%2B%25%FF%25', '/%257E%24%2B%2525%25FF%25'],
])('%s is encoded once for S3 and again for other services', (path, s3, other) => {
  expect([literalPath(path), normalizedPath(path)]).toEqual([s3, other]);
});

test('a query is sorted by name and value, and a bare name gets an equals sign', () => {
  expect(canonicalQuery('b=2&acl&&b=1=1&a-b=%ff&a=😀')).toBe('a=%F0%9F%98%80&a-b=%FF&acl=&b=1%3D1&b=2');
});
