export const newest = Number.parseInt(process.versions.node, 10) >= 22;

/** Imports the newest major of a peer that this Node can run. */
export const importPeer = (name) => import(newest ? `${name}-latest` : name);
