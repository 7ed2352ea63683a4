/** The parsed URL, or `undefined`. Once it is optimised, Node 20's `URL.canParse` refuses a host such as `é.example`. */
export function parseUrl(text: string, base?: string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}
