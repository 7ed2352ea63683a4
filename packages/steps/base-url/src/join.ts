function split(url: string): [path: string, query: string] {
  const hash = url.indexOf('#');
  const kept = hash < 0 ? url : url.slice(0, hash);
  const mark = kept.indexOf('?');
  return mark < 0 ? [kept, ''] : [kept.slice(0, mark), kept.slice(mark + 1)];
}

/** A base, taken apart. `stem` is its path without the slashes at the end. */
interface Base {
  readonly text: string;
  readonly path: string;
  readonly stem: string;
  readonly query: string;
}

function parse(text: string): Base {
  const [path, query] = split(text.trim());
  let end = path.length;
  while (path[end - 1] === '/') end--;
  return { text, path, stem: path.slice(0, end), query };
}

/** Most calls have the base that the last one had. */
let lastBase: Base | undefined;

/** Joins the paths with one slash and the queries with `&`. No `relative` can change the host. */
export function join(baseUrl: string, relative: string): string {
  if (lastBase?.text !== baseUrl) lastBase = parse(baseUrl);
  const base = lastBase;
  const [path, query] = split(relative);
  let start = 0;
  while (path[start] === '/') start++;
  const joined = path === '' ? base.path : base.stem + (start === 1 ? path : `/${path.slice(start)}`);
  if (base.query === '' && query === '') return joined;
  return `${joined}?${base.query}${base.query && query ? '&' : ''}${query}`;
}
