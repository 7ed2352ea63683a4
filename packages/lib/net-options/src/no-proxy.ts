// ipaddr.js could match the ranges, but this file loads with every client, and a library may load only with the step
// that needs it.

/** An address as a number and its width in bits, or `undefined` for anything else. */
function parseAddress(text: string): [value: bigint, bits: number] | undefined {
  if (/^\d{1,3}(?:\.\d{1,3}){3}$/.test(text)) {
    const parts = text.split('.').map(BigInt);
    return parts.every((part) => part < 256n) ? [parts.reduce((sum, part) => (sum << 8n) | part), 32] : undefined;
  }
  if (!/^[\da-f:.]+$/.test(text) || !URL.canParse(`http://[${text}]`)) return undefined;
  // `URL` normalises an IPv6 address to hexadecimal groups with at most one `::`.
  const [head = [], tail = []] = new URL(`http://[${text}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => half.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return [BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`), 128];
}

function matchesAddress(pattern: string, [value, bits]: [bigint, number]): boolean {
  const [, base = '', prefix = bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(pattern) ?? [];
  const network = parseAddress(base);
  if (network?.[1] !== bits || Number(prefix) > bits) return false;
  const shift = BigInt(bits - Number(prefix));
  return network[0] >> shift === value >> shift;
}

function matchesName(pattern: string, host: string): boolean {
  const name = pattern.replace(/^\*?\.|\.$/g, '');
  return name !== '' && (host === name || host.endsWith(`.${name}`));
}

/**
 * Whether `no_proxy` exempts a URL. As in curl, a name covers its subdomains, an address may have a prefix
 * length, and no name is looked up. It also takes `*.name` and `name:port`, which other tools write.
 */
export function bypasses(list: string, url: URL): boolean {
  const host = url.hostname.replace(/^\[|\]$|\.$/g, '');
  const address = parseAddress(host);
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      if (entry === '*') return true;
      const [, pattern = entry, onlyPort = port] =
        /^\[(.*)\](?::(\d+))?$/.exec(entry) ?? /^([^:]*):(\d+)$/.exec(entry) ?? [];
      return onlyPort === port && (address ? matchesAddress(pattern, address) : matchesName(pattern, host));
    });
}
