import fc from 'fast-check';
import { nodeHttpAdapter } from 'stepwire/adapter-node-http';
import { undiciAdapter } from 'stepwire/adapter-undici';
import { expect, test } from 'vitest';
import { damage, damaged } from './responses/damage';
import { ALLOWED } from './responses/differences';
import { byName, startPlayback } from './responses/playback';
import { type Part, soundResponse, write } from './responses/sound';

// To search further: PROPERTY_SEED=<seed> PROPERTY_RUNS=20000 npx vitest run test/transport/adapters-agree.long.test.ts
const runs = { seed: Number(process.env.PROPERTY_SEED ?? 11), numRuns: Number(process.env.PROPERTY_RUNS ?? 200) };
const limit = 120_000 + runs.numRuns * 100;

/** A place on the wire. It goes by parts, so that a long body does not draw every place away from the head. */
const place = fc.record({ part: fc.nat(60), offset: fc.nat(60) });
const delivery = fc.record({
  splits: fc.oneof({ arbitrary: fc.array(place, { maxLength: 6 }), weight: 9 }, fc.constant('bytes' as const)),
  reused: fc.boolean(),
});

const wireOf = (parts: Part[]) => parts.map(({ text }) => text).join('');

function offsetOf(parts: Part[], { part, offset }) {
  const index = part % parts.length;
  return wireOf(parts.slice(0, index)).length + (offset % (parts[index].text.length || 1));
}

/** The first `length` bytes of the parts, in pieces. `'bytes'` splits after each of the first 200. */
function split(parts: Part[], splits, length = Infinity) {
  const wire = wireOf(parts).slice(0, length);
  const ends = splits === 'bytes' ? [...Array(200).keys()] : splits.map((each) => offsetOf(parts, each));
  return [...ends.sort((one, other) => one - other), wire.length]
    .map((end, index, all) => wire.slice(all[index - 1] ?? 0, end))
    .filter(Boolean);
}

/** Runs a property. `check` gets a function that plays a script to both adapters, and the generated value. */
async function forAll<T>(arbitrary: fc.Arbitrary<T>, check: (play, value: T) => Promise<void>) {
  const playTo = await startPlayback();
  const property = fc.asyncProperty(arbitrary, fc.context(), (value, context) => {
    const play = async (script) => {
      context.log(JSON.stringify(script).replaceAll(/(.{1,10})\1{50,}/g, '$1…'));
      return { undici: await playTo(undiciAdapter(), script), nodeHttp: await playTo(nodeHttpAdapter(), script) };
    };
    return check(play, value);
  });
  await fc.assert(property, runs);
}

function expectSame({ undici, nodeHttp }, wire: string) {
  if (!ALLOWED.some(({ applies }) => applies({ undici, nodeHttp, wire }))) expect(undici).toEqual(nodeHttp);
}

test(
  'a sound response means what was sent on both adapters, however it is split',
  () =>
    forAll(fc.tuple(soundResponse, delivery, fc.boolean()), async (play, [sound, { splits, reused }, closes]) => {
      const { parts, meaning, unframed, coding } = write(sound);
      const ending = unframed || closes ? 'fin' : 'open';
      const outcomes = await play({ method: sound.method, pieces: split(parts, splits), ending, reused });
      expectSame(outcomes, wireOf(parts));
      const expected = { ...meaning, headers: byName(meaning.headers), trailers: byName(meaning.trailers) };
      for (const outcome of Object.values(outcomes)) {
        // RFC 9112, section 6.1: a transfer coding is no part of the content, so it is undone or refused.
        if (coding && outcome.code) expect(['NETWORK', 'DECODE']).toContain(outcome.code);
        else if (coding === 'x-unknown' && meaning.body) expect(outcome).toHaveProperty('code');
        else expect(outcome).toEqual(expected);
      }
    }),
  limit,
);

test(
  'a response that is cut fails alike on both adapters: as NETWORK in its head, and as TRUNCATED after it',
  () =>
    forAll(
      fc.tuple(soundResponse, delivery, place, fc.constantFrom('fin', 'reset')),
      async (play, [sound, { splits, reused }, cut, ending]) => {
        const { parts, meaning, unframed, coding } = write(sound);
        const length = offsetOf(parts, cut);
        const outcomes = await play({ method: sound.method, pieces: split(parts, splits, length), ending, reused });
        expectSame(outcomes, wireOf(parts).slice(0, length));
        const head = wireOf(parts.slice(0, parts.findIndex(({ role }) => role === 'head-end') + 1)).length;
        for (const outcome of Object.values(outcomes)) {
          if (length < head) expect(outcome).toEqual({ code: 'NETWORK', reason: 'ECONNRESET' });
          else if (coding) expect(outcome).toHaveProperty('code');
          // RFC 9112, section 8: such a body is whole, unless the connection ended with an error.
          // A refusal stands even then, since a server that closes on an unread request causes a reset.
          else if (unframed && (ending === 'fin' || sound.status >= 400))
            expect(outcome.body).toBe(meaning.body.slice(0, length - head));
          else expect(outcome).toEqual({ code: 'TRUNCATED', reason: 'ECONNRESET' });
        }
      },
    ),
  limit,
);

test(
  'a malformed response gives the same result or the same error on both adapters',
  () =>
    forAll(fc.tuple(soundResponse, delivery, damage), async (play, [sound, { splits, reused }, harm]) => {
      const parts = damaged(write(sound).parts, harm);
      fc.pre(parts !== undefined);
      const outcomes = await play({ method: sound.method, pieces: split(parts, splits), ending: 'fin', reused });
      expectSame(outcomes, wireOf(parts));
      for (const { code } of Object.values(outcomes))
        expect([undefined, 'NETWORK', 'TRUNCATED', 'DECODE']).toContain(code);
    }),
  limit,
);

// RFC 9110, section 5.5 allows the tab. Some versions of llhttp refuse it, or then miss that the body is chunked.
test.each(['content-length: 2\t\r\n\r\nhi', 'transfer-encoding: chunked\t\r\n\r\n2\r\nhi\r\n0\r\n\r\n'])(
  'a tab after the field that frames the body gives the right bytes or an error: %j',
  async (rest) => {
    const play = await startPlayback();
    const script = { method: 'GET', pieces: [`HTTP/1.1 200 OK\r\n${rest}`], ending: 'fin', reused: false } as const;
    for (const adapter of [undiciAdapter(), nodeHttpAdapter()]) {
      const { body, code } = await play(adapter, script);
      expect(['hi', 'NETWORK']).toContain(body ?? code);
    }
  },
);
