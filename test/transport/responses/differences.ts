/** How a call ended: with `code` and `reason`, or with a response. */
interface Outcome {
  code?: string;
  reason?: string;
}

interface Difference {
  reason: string;
  applies(seen: { undici: Outcome; nodeHttp: Outcome; wire: string }): boolean;
}

/**
 * Where the adapters may differ. undici has its own build of llhttp, and Node has another. Only a response that is
 * malformed belongs here, and only if an adapter would need a parser of its own to agree with the other.
 */
export const ALLOWED: Difference[] = [
  {
    reason: "Node's newer llhttp refuses an empty Transfer-Encoding. undici's reads it as naming no coding.",
    applies: ({ nodeHttp, wire }) => nodeHttp.reason === 'HPE_INVALID' && wire.includes('\r\ntransfer-encoding: \r\n'),
  },
];
