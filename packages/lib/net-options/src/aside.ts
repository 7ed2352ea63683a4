/** For an option that describes the client's own server, and so must not be used for another. */
export function onSameOrigin<T>(value: T | undefined, sameOrigin: boolean): T | undefined {
  return sameOrigin ? value : undefined;
}
