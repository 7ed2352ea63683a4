import type { Role } from '../types/roles';

interface Place {
  readonly phase: 'hop' | 'send';
  /** The names of the built-in steps with the role. A step that has one of these names, and no role, is taken to have it too. */
  readonly names: readonly string[];
  /** The roles that this role runs outside of. It sees the request before they do. */
  readonly outside?: readonly Role[];
  readonly inside?: readonly Role[];
}

/**
 * The roles that make a request wait. They run outside those that time the server or sign, since the wait would spoil
 * both.
 */
const WAITING: readonly Role[] = ['hold', 'wait'];
/** The roles that must see the server that a request really goes to. */
const PER_SERVER: readonly Role[] = ['guard', 'admit', ...WAITING, 'measure', 'trace', 'sign', 'count'];

/** The order is partial on purpose: steps that no rule relates run in the order of `use`. */
export const PLACES: Readonly<Record<Role, Place>> = {
  compress: { phase: 'hop', names: ['compress'] },
  authorize: { phase: 'hop', names: ['auth', 'oauth2'], outside: ['session', 'store'] },
  // Inside `session`, two users with empty jars would look alike, and share one new session.
  share: { phase: 'hop', names: ['dedupe'], inside: ['compress', 'authorize'], outside: ['session', 'store'] },
  // A session must see the cookie of a 401 that `authorize` answers.
  session: { phase: 'hop', names: ['cookies'], inside: ['authorize'], outside: ['store'] },
  // A store must see who is asking, and keeps the bytes as they were sent.
  store: { phase: 'hop', names: ['cache'], inside: ['compress', 'authorize', 'session'] },
  repeat: { phase: 'send', names: [], outside: ['route', ...PER_SERVER] },
  route: { phase: 'send', names: ['balance'], outside: PER_SERVER },
  guard: { phase: 'send', names: ['guard'] },
  admit: { phase: 'send', names: ['breaker'], outside: WAITING },
  // A turn in a rate that was taken before waiting for a slot would be used late, in a burst.
  hold: { phase: 'send', names: ['concurrency'], outside: ['wait'] },
  wait: { phase: 'send', names: ['rate-limit'] },
  measure: { phase: 'send', names: ['metrics'], inside: WAITING },
  trace: { phase: 'send', names: ['otel'], inside: WAITING, outside: ['sign'] },
  sign: { phase: 'send', names: ['sigv4'], inside: WAITING },
  // Counting turns a body into a stream, and a signer must first see it as it was.
  count: { phase: 'send', names: ['progress'], inside: ['sign'] },
};

export const ROLES = Object.keys(PLACES) as Role[];

/** A step's name, and the role that it declares. */
export interface Player {
  readonly name: string;
  readonly role: Role | undefined;
}

/** The role that a step counts as having when other steps are ordered against it. */
function roleOf({ name, role }: Player): Role | undefined {
  return role ?? ROLES.find((each) => PLACES[each].names.includes(name));
}

/** Whether the role that `step` declares puts it on that `side` of `other`. */
function demands(step: Player, side: 'outside' | 'inside', other: Player): boolean {
  // The auth step has never moved a step that only shares a built-in's name, and released programs keep their order.
  if (!step.role || (step.name === 'auth' && !other.role)) return false;
  return PLACES[step.role][side]?.includes(roleOf(other) as Role) === true;
}

export function runsOutside(outer: Player, inner: Player): boolean {
  return demands(outer, 'outside', inner) || demands(inner, 'inside', outer);
}
