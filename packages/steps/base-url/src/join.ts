function split(url: string): [path: string, query: string] {
  const hash = url.indexOf('#');
  const kept = hash < 0 ? url : url.slice(0, hash);
  const mark = kept.indexOf('?');
  return mark < 0 ? [kept, ''] : [kept.slice(0, mark), kept.slice(mark + 1)];
}

/** Joins the paths with one slash and the queries with `&`. No `relative` can change the host. */
export function join(base: string, relative: string): string {
  const [basePath, baseQuery] = split(base.trim());
  const [path, query] = split(relative);
  let end = basePath.length;
  while (basePath[end - 1] === '/') end--;
  let start = 0;
  while (path[start] === '/') start++;
  const joined = path === '' ? basePath : `${basePath.slice(0, end)}/${path.slice(start)}`;
  if (baseQuery === '' && query === '') return joined;
  return `${joined}?${baseQuery}${baseQuery && query ? '&' : ''}${query}`;
}
