/** One challenge of `www-authenticate`. The scheme and the parameters' names are in lower case. */
export interface Challenge {
  readonly scheme: string;
  readonly params: Map<string, string>;
}

/** A word, and then perhaps `=` and a quoted or bare value. */
const ITEM = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,"]*)))?/g;

/**
 * Parses `www-authenticate` (RFC 9110, section 11.6.1). Commas separate both challenges and parameters, so a word
 * without `=` is what starts a challenge.
 */
export function parseChallenges(field: string): Challenge[] {
  const challenges: Challenge[] = [];
  for (const [, word = '', quoted, bare] of field.matchAll(ITEM)) {
    const value = quoted?.replace(/\\(.)/g, '$1') ?? bare;
    if (value === undefined) challenges.push({ scheme: word.toLowerCase(), params: new Map() });
    else challenges.at(-1)?.params.set(word.toLowerCase(), value);
  }
  return challenges;
}
