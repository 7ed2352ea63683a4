import { fails, type Harness, same } from './harness';

/** Checks that each fault of the network gives the right error code. */
export const faultChecks = {
  async refused(harness: Harness): Promise<void> {
    const error = await fails('a refused connection', harness.client.get(await harness.refusingUrl()), 'NETWORK');
    same('error.reason', error.reason, 'ECONNREFUSED');
  },

  async reset(harness: Harness): Promise<void> {
    let count = 0;
    const { url } = await harness.serveRaw((socket) => {
      count++;
      socket.destroy();
    });
    const error = await fails('a connection closed with no answer', harness.client.post(url, { body: 'a' }), 'NETWORK');
    same('error.sent', error.sent, true);
    same('the number of requests (an adapter must not retry)', count, 1);
  },

  async 'not-http'(harness: Harness): Promise<void> {
    const { url } = await harness.serveRaw((socket) => socket.end('220 mail ready\r\n\r\n'));
    await fails('an answer that is not HTTP', harness.client.get(url), 'NETWORK');
  },

  async 'cut-body'(harness: Harness): Promise<void> {
    const endings = {
      'a body short of its content-length': 'content-length: 10\r\n\r\nhalf',
      'a chunked body without its last chunk': 'transfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n',
    };
    for (const [what, ending] of Object.entries(endings)) {
      const { url } = await harness.serveRaw((socket) => socket.end(`HTTP/1.1 200 OK\r\n${ending}`));
      await fails(
        what,
        harness.client.get(url).then((response) => response.bytes()),
        'TRUNCATED',
      );
    }
  },

  async timeouts(harness: Harness): Promise<void> {
    const { url } = await harness.serve((req, res) => req.url === '/idle' && res.write('a'));
    for (const phase of ['headers', 'idle']) {
      const call = harness.client
        .get(`${url}/${phase}`, { timeout: { [phase]: 50 } })
        .then((response) => response.bytes());
      const error = await harness.during(`timeout.${phase} to fire`, fails('a silent server', call, 'TIMEOUT'));
      same('error.phase', error.phase, phase);
    }
  },
};
