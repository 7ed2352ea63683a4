import { BlockList, isIP } from 'node:net';

/** Addresses and CIDR ranges. Each family has its own list, since one BlockList lets `::/0` match IPv4. */
export class Ranges {
  private readonly lists = { ipv4: new BlockList(), ipv6: new BlockList() };

  /** Gives false, and adds nothing, when `range` is not an address or a CIDR range. */
  add(range: string): boolean {
    const [, address = '', bits] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
    const family = familyOf(address);
    const width = family === 'ipv4' ? 32 : 128;
    const prefix = Number(bits ?? width);
    if (!family || prefix > width) return false;
    const mapped = family === 'ipv6' && prefix >= 96 ? embedded(address, MAPPED) : undefined;
    if (mapped) this.lists.ipv4.addSubnet(mapped, prefix - 96, 'ipv4');
    else this.lists[family].addSubnet(address, prefix, family);
    return true;
  }

  has(given: string): boolean {
    const address = embedded(given, MAPPED) ?? given;
    const family = familyOf(address);
    return family !== undefined && this.lists[family].check(address, family);
  }
}

/** RFC 4291, section 2.5.5.2. */
const MAPPED = /^\[::ffff:(\w+):(\w+)\]$/;
/** RFC 6052, section 2.1. On an IPv6-only network, every IPv4 host has such an address. */
const NAT64 = /^\[64:ff9b::(\w+):(\w+)\]$/;

/** An address with a zone belongs to one link, so it is in no range. */
function familyOf(address: string): 'ipv4' | 'ipv6' | undefined {
  const version = address.includes('%') ? 0 : isIP(address);
  if (version === 0) return undefined;
  return version === 4 ? 'ipv4' : 'ipv6';
}

/** The IPv4 address in the last 32 bits. `URL` brings every spelling to the one that `form` matches. */
function embedded(address: string, form: RegExp): string | undefined {
  const url = `http://[${address}]`;
  if (familyOf(address) !== 'ipv6' || !URL.canParse(url)) return undefined;
  const groups = form
    .exec(new URL(url).hostname)
    ?.slice(1)
    .map((group) => Number.parseInt(group, 16));
  return groups?.flatMap((group) => [group >> 8, group & 255]).join('.');
}

function rangesOf(...list: string[]): Ranges {
  const ranges = new Ranges();
  for (const range of list) ranges.add(range);
  return ranges;
}

/** IPv6 outside 2000::/3 is loopback, IPv4-compatible, local, multicast or unassigned. */
const UNICAST = rangesOf('0.0.0.0/0', '2000::/3');

/** What IANA's special-purpose registries do not call globally reachable, and multicast. */
const SPECIAL = rangesOf(
  '0.0.0.0/8', // This network, RFC 791
  '10.0.0.0/8', // Private, RFC 1918
  '100.64.0.0/10', // Carrier-grade NAT, RFC 6598
  '127.0.0.0/8', // Loopback, RFC 1122
  '169.254.0.0/16', // Link-local, RFC 3927
  '172.16.0.0/12', // Private, RFC 1918
  '192.0.0.0/24', // Protocol assignments, RFC 6890
  '192.0.2.0/24', // Documentation, RFC 5737
  '192.88.99.0/24', // 6to4 relays, RFC 7526
  '192.168.0.0/16', // Private, RFC 1918
  '198.18.0.0/15', // Benchmarking, RFC 2544
  '198.51.100.0/24', // Documentation, RFC 5737
  '203.0.113.0/24', // Documentation, RFC 5737
  '224.0.0.0/4', // Multicast, RFC 5771
  '240.0.0.0/4', // Reserved and broadcast, RFC 1112
  '2001::/23', // Protocol assignments, RFC 2928, with Teredo, RFC 4380
  '2001:db8::/32', // Documentation, RFC 3849
  '2002::/16', // 6to4, RFC 3056
  '3fff::/20', // Documentation, RFC 9637
);

/** Whether `given` is an IP address on the public internet. Anything unparseable is not. */
export function isPublicAddress(given: string): boolean {
  const address = embedded(given, NAT64) ?? given;
  return UNICAST.has(address) && !SPECIAL.has(address);
}
