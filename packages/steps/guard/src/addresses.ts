import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
type Range = [network: Address, prefix: number];

/**
 * Any IPv6 address outside this range is loopback, IPv4-compatible, local, multicast or unassigned. The range is
 * checked because ipaddr.js calls some of those addresses unicast.
 */
const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
/** The block of RFC 2928. All of it is refused, although ipaddr.js gives parts of it the names of reachable ranges. */
const PROTOCOL_ASSIGNMENTS = ipaddr.parseCIDR('2001::/23');
/** The NAT64 prefix (RFC 6052, section 2.1). On an IPv6-only network, every IPv4 host has such an address. */
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');
/** The IPv4-mapped addresses (RFC 4291, section 2.5.5.2). */
const MAPPED = ipaddr.parseCIDR('::ffff:0:0/96');
/** The ranges of ipaddr.js that IANA's special-purpose registries call globally reachable. */
const REACHABLE: readonly string[] = ['unicast', 'amt', 'as112', 'as112v6'];

/**
 * Parses an address strictly. ipaddr.js alone would accept octal and short forms, and a zone such as `%eth0`. An
 * address with a zone belongs to one link, so it is never public.
 */
function parse(text: string): Address | undefined {
  const version = text.includes('%') ? 0 : isIP(text);
  // ipaddr.js misreads the IPv4-compatible `::1.2.3.4` as a mapped address, unless it is written `0::1.2.3.4`.
  return version === 0 ? undefined : ipaddr.parse(text.replace(/^::(?=\d+\.)/, '0::'));
}

function within(address: Address, [network, prefix]: Range): boolean {
  return address.kind() === network.kind() && address.match(network, prefix);
}

/** The IPv4 address in the last 32 bits, if `address` is in one of `ranges`. Otherwise `address` itself. */
function unwrap(address: Address, ...ranges: Range[]): Address {
  const wrapped = ranges.some((range) => within(address, range));
  return wrapped ? ipaddr.fromByteArray(address.toByteArray().slice(12)) : address;
}

/** Addresses and CIDR ranges. An IPv4 address and its mapped form count as one. */
export class Ranges {
  private readonly ranges: Range[] = [];

  /** Gives false, and adds nothing, when `range` is not an address or a CIDR range. */
  add(range: string): boolean {
    const [, text = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? [];
    const network = parse(text);
    const width = network?.kind() === 'ipv4' ? 32 : 128;
    const prefix = Number(bits ?? width);
    if (!network || prefix > width) return false;
    const mapped = prefix >= 96 && within(network, MAPPED);
    this.ranges.push(mapped ? [unwrap(network, MAPPED), prefix - 96] : [network, prefix]);
    return true;
  }

  has(given: string): boolean {
    const address = parse(given);
    return address !== undefined && this.ranges.some((range) => within(unwrap(address, MAPPED), range));
  }
}

/** Whether `given` is an IP address on the public internet. Anything unparseable is not. */
export function isPublicAddress(given: string): boolean {
  const parsed = parse(given);
  if (!parsed) return false;
  const address = unwrap(parsed, MAPPED, NAT64);
  if (!REACHABLE.includes(address.range())) return false;
  return address.kind() === 'ipv4' || (within(address, GLOBAL_UNICAST) && !within(address, PROTOCOL_ASSIGNMENTS));
}
