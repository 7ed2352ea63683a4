/** The browser build gives no advice, because the advice names settings that only Node has. */
export const explainTls = (_reason: string, said: string): string => said;
