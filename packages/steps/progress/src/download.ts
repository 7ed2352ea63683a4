import type { HttpResponse } from '@stepwire/core';
import { Meter, type ProgressListener } from '@stepwire/lib-common';

function totalOf(response: HttpResponse): number | undefined {
  // In these responses, `content-length` describes a body that is not sent.
  if (response.request.method === 'HEAD' || response.status === 204 || response.status === 304) return 0;
  const stated = response.headers.get('content-length') ?? '';
  return !response.decompressed && /^\d{1,15}$/.test(stated) ? Number(stated) : undefined;
}

/** The same response, reporting as its body is read. */
export function watchDownload(response: HttpResponse, listener: ProgressListener, interval: number): HttpResponse {
  const meter = new Meter(listener, totalOf(response), interval);
  const whole = response.body.peek();
  if (!whole) return response.with({ body: counted(response.body, meter) });
  meter.add(whole.length);
  meter.stop(true);
  return response;
}

async function* counted(body: AsyncIterable<Uint8Array>, meter: Meter): AsyncGenerator<Uint8Array, void> {
  try {
    for await (const chunk of body) {
      meter.add(chunk.length);
      yield chunk;
    }
    meter.stop(true);
  } finally {
    meter.stop(false);
  }
}
