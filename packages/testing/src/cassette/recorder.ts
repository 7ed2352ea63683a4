import type { Adapter } from '@stepwire/core';
import { withDescriptor } from '@stepwire/lib-common';
import { toHar } from './har-write';
import type { Names } from './names';
import { Saver } from './saver';
import { scrub } from './scrub';
import { Tap } from './tap';

/** The members of a cassette that depend on its mode. */
export type Deck = Required<Pick<Adapter, 'supports' | 'send'>> & { close(): Promise<void> };

export function recorder(path: string, adapter: Adapter, given: Names, patterns: readonly RegExp[]): Deck {
  const taps: Tap[] = [];
  const running = new Set<Tap>();
  const saver = new Saver(path, () => {
    const names = given.with([...new Set(taps.flatMap(({ request }) => request.options.sensitiveHeaders ?? []))]);
    const takes = taps.map((tap) => tap.take(names));
    return toHar(scrub(takes, names, patterns));
  });
  return {
    supports: adapter.supports ?? {},
    send(request, exchange) {
      const tap = new Tap(request, () => {
        running.delete(tap);
        saver.saveSoon();
        if (running.size > 0) saver.touch();
      });
      taps.push(tap);
      running.add(tap);
      saver.touch();
      saver.postpone();
      return tap.send(adapter, exchange);
    },
    async close() {
      try {
        await withDescriptor(() => saver.save());
      } finally {
        await adapter.close?.();
      }
    },
  };
}
