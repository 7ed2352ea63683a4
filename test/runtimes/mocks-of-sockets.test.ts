import * as msw from 'msw3';
import { setupServer } from 'msw3/node';
import nock from 'nock15';
import { describe } from 'vitest';
import { mockCases, withMsw, withNock } from '#support/mocks';

// Importing nock switches it on.
nock.restore();

// Neither runs on Node 20.
describe.runIf(Promise.withResolvers)('mocks that patch sockets', () => {
  describe('nock 15', () => mockCases(withNock(nock), { hidesAddresses: true }));
  describe('msw 3', () => mockCases(withMsw(msw, setupServer), { hidesAddresses: true }));
});
