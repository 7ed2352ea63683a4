/** A browser's fetch notices by itself. */
export const noticingCuts = (init: RequestInit): RequestInit => init;
