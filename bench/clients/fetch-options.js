/** Node's fetch needs a dispatcher for HTTP/2. undici 7's works with the fetch of every supported Node. */
export async function fetchOptions(http2) {
  if (!http2) return {};
  const { Agent } = await import('undici');
  return { dispatcher: new Agent({ allowH2: true }) };
}
