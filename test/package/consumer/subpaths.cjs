// Prints the subpaths that load, with the same exports, through both import and require.
const { deepStrictEqual } = require('node:assert');
const { exports: subpaths } = require('stepwire/package.json');

async function load(subpath) {
  const name = `stepwire${subpath.slice(1)}`;
  deepStrictEqual(Object.keys(require(name)).sort(), Object.keys(await import(name)).sort());
  return name;
}

const modules = Object.keys(subpaths).filter((subpath) => !subpath.endsWith('.json'));
Promise.all(modules.map(load)).then((names) => console.log(JSON.stringify(names)));
