/** A browser's console has no custom inspection. */
export function printAs(): void {}
