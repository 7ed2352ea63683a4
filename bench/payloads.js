export const TOKEN = 'bench-token';
export const AUTHORIZATION = { authorization: `Bearer ${TOKEN}` };
export const GIB = 2 ** 30;

const item = (id) => ({ id, name: `user-${id}`, email: `user-${id}@example.com`, active: id % 3 > 0, score: id * 1.5 });

/** A JSON document of about 90 bytes an item. */
export const documentOf = (count) => ({ count, items: Array.from({ length: count }, (_, id) => item(id)) });

/** How many items nginx serves at each path. */
export const ITEMS = { small: 1, post: 1, gzip: 48, '1mb': 10_900, '10mb': 106_000 };

/** About 1 kB. */
export const POSTED = documentOf(12);

/** Throws unless `data` is the parsed document of that path. Cheap, since its cost is in every client's figure. */
export function checkDocument(data, path) {
  const count = ITEMS[path];
  if (data?.count !== count || data.items.length !== count || data.items[count - 1].id !== count - 1) {
    throw new Error(`wrong response from /${path}: ${String(JSON.stringify(data)).slice(0, 100)}`);
  }
}
