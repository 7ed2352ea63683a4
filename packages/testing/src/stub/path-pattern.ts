import { invalid } from './invalid';

/** What a path matches, and the names of its groups in order. */
export interface PathPattern {
  readonly pattern: RegExp;
  readonly names: readonly string[];
}

/** `URL` has encoded the braces. */
const BRACED = /%7B((?:(?!%7[BD])[^/])+)%7D/;
const SPECIAL = /[\\^$.*+?()[\]{}|]/;
const OF_DOCUMENT = new RegExp(`${BRACED.source}|${SPECIAL.source}`, 'g');
const OF_ROUTE = new RegExp(`${BRACED.source}|(?<=/):([A-Za-z_]\\w*)|${SPECIAL.source}`, 'g');

/** `{name}` matches within a segment. So does `:name`, and `*` matches anything, unless the path is `literal` otherwise. */
export function pathPattern(path: string, literal: boolean): PathPattern {
  const names: string[] = [];
  const source = path.replace(literal ? OF_DOCUMENT : OF_ROUTE, (found: string, braced?: string, colon?: unknown) => {
    const name = braced ?? (typeof colon === 'string' ? colon : undefined);
    if (name === undefined) return found === '*' && !literal ? '.*' : `\\${found}`;
    if (names.includes(name)) throw invalid(`the path ${path} uses one :name twice`);
    names.push(name);
    return '([^/]+)';
  });
  return { pattern: new RegExp(`^${source}$`), names };
}
