/**
 * The `aside` rule of an option that describes the client's own server. A request that a step makes for itself, such as
 * for a token, keeps the option only on the same origin.
 */
export function onSameOrigin<T>(value: T | undefined, sameOrigin: boolean): T | undefined {
  return sameOrigin ? value : undefined;
}
