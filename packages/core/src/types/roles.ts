/** What a step does. Steps with roles are put in order by them, whatever their names and the order of `use`. */
export type Role =
  | 'compress'
  | 'authorize'
  | 'share'
  | 'session'
  | 'store'
  | 'repeat'
  | 'route'
  | 'guard'
  | 'admit'
  | 'hold'
  | 'wait'
  | 'measure'
  | 'trace'
  | 'sign'
  | 'count';

/** What a step says about itself, under the key `ROLE`. `R` is the request that its hooks get. */
export interface RoleDeclaration<R = unknown> {
  /** Its role, which also gives it a phase. */
  readonly is?: Role | undefined;
  /**
   * The headers that it sets and that say nothing about the user beyond its `identity`. Default: for a step with an
   * `identity`, those with a secret name.
   */
  readonly adds?: readonly string[] | undefined;
  /** Whether it plays the role for this request, as `request.roles` tells other steps. Default: always. */
  when?(request: R): boolean;
  /** Lets a client have more than one. The second is named `name-2`. */
  readonly several?: boolean | undefined;
}

/** The key of a step's `RoleDeclaration`. It is a symbol, since a step may have a field named `role` of its own. */
export const ROLE: unique symbol = Symbol.for('stepwire.role');
