// The browser build gives no advice, because the advice names settings that only Node has.

export const WHAT_FAILED: Readonly<Record<string, string>> = {};

export const explainParsing = (): undefined => undefined;
