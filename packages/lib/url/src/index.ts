/** The parsed URL, or `undefined`. Once it is optimised, Node 20's `URL.canParse` refuses a host such as `é.example`. */
export function parseUrl(text: string, base?: string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

interface Scope {
  document?: { baseURI: string };
  location?: { href: string };
}

/** `url` resolved against the page, or a worker's script. It is `undefined` where there is neither, or it is invalid. */
export function onPage(url: string): string | undefined {
  try {
    const { document, location } = globalThis as Scope;
    const base = document?.baseURI ?? location?.href;
    return base === undefined ? undefined : new URL(url, base).href;
  } catch {
    return undefined;
  }
}
