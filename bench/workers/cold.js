import { checkDocument } from '../payloads.js';

/** Times the import, and the first response from the start of that import. Node's own start-up is in neither. */
export function prepare(open, { file }) {
  return async () => {
    const start = performance.now();
    await import(`../clients/${file}.js`);
    const imported = performance.now() - start;
    checkDocument(await (await open()).get('small', { page: 1 }), 'small');
    return { imported, first: performance.now() - start };
  };
}
