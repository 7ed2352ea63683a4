import { invalid } from './invalid';

/** What a path matches, and the names of its groups in order. */
export interface PathPattern {
  readonly pattern: RegExp;
  readonly names: readonly string[];
}

/** Matches a `{name}` placeholder after `URL` has percent-encoded its braces. */
const BRACED = /%7B((?:(?!%7[BD])[^/])+)%7D/;
const SPECIAL = /[\\^$.*+?()[\]{}|]/;
const OF_DOCUMENT = new RegExp(`${BRACED.source}|${SPECIAL.source}`, 'g');
const OF_ROUTE = new RegExp(`(?<=/):([A-Za-z_]\\w*)|${SPECIAL.source}`, 'g');

/** In a document's path, `{name}` matches within a segment. In any other, `:name` does, and `*` matches anything. */
export function pathPattern(path: string, ofDocument: boolean): PathPattern {
  const names: string[] = [];
  const source = path.replace(ofDocument ? OF_DOCUMENT : OF_ROUTE, (found: string, name?: string) => {
    if (name === undefined) return found === '*' && !ofDocument ? '.*' : `\\${found}`;
    if (names.includes(name)) throw invalid(`the path ${path} uses one ${ofDocument ? '{name}' : ':name'} twice`);
    names.push(name);
    return '([^/]+)';
  });
  return { pattern: new RegExp(`^${source}$`), names };
}
