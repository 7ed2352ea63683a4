import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
type Range = [network: Address, prefix: number];

/** IPv6 outside this is loopback, IPv4-compatible, local, multicast or unassigned. ipaddr.js calls some of it unicast. */
const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
/** RFC 2928. It is refused whole, though ipaddr.js has other names for its parts. */
const PROTOCOL_ASSIGNMENTS = ipaddr.parseCIDR('2001::/23');
/** RFC 6052, section 2.1. On an IPv6-only network, every IPv4 host has such an address. */
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');
/** RFC 4291, section 2.5.5.2. */
const MAPPED = ipaddr.parseCIDR('::ffff:0:0/96');
/** The ranges of ipaddr.js that IANA's special-purpose registries call globally reachable. */
const REACHABLE: readonly string[] = ['unicast', 'amt', 'as112', 'as112v6'];

/** ipaddr.js alone would take octal and short forms, and a zone. An address with a zone belongs to one link. */
function parse(text: string): Address | undefined {
  const version = text.includes('%') ? 0 : isIP(text);
  // It also reads the IPv4-compatible `::1.2.3.4` as a mapped address, unless a zero is spelt out.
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
