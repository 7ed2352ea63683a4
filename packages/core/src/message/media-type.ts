import { TOKEN } from './headers';

/** A parsed `content-type`. */
export interface MediaType {
  /** The type and subtype in lower case, such as `text/html`. */
  readonly essence: string;
  /** Values by lower-case name. */
  readonly parameters: ReadonlyMap<string, string>;
}

/** One item of a list. A comma inside quotes, even unclosed ones, does not end it. */
const ITEM = /(?:[^",]|"(?:[^"\\]|\\.?)*"?)+/gs;
const PARAMETER = /;[\t ]*([^;=]*)(?:=(?:"((?:[^"\\]|\\.?)*)"?[^;]*|([^;]*)))?/gs;

function parseOne(text: string): { essence: string; parameters: Map<string, string> } | undefined {
  const essence = (text.split(';', 1)[0] as string).trim().toLowerCase();
  const halves = essence.split('/');
  if (halves.length !== 2 || !halves.every((half) => TOKEN.test(half))) return undefined;
  const parameters = new Map<string, string>();
  for (const [, name = '', quoted, bare] of text.matchAll(PARAMETER)) {
    const value = quoted?.replace(/\\(.)/gs, '$1') ?? (bare?.trimEnd() || undefined);
    const key = name.toLowerCase();
    if (value !== undefined && TOKEN.test(key) && !parameters.has(key)) parameters.set(key, value);
  }
  return { essence, parameters };
}

let lastHeader: string | null = null;
let lastType: MediaType | undefined;

/** Reads a `content-type` value, repeated or malformed ones too, by the Fetch standard's "extract a MIME type". */
export function parseMediaType(header: string | null): MediaType | undefined {
  if (header === lastHeader) return lastType;
  let result: MediaType | undefined;
  let charset: string | undefined;
  for (const item of header?.match(ITEM) ?? []) {
    const type = parseOne(item.trim());
    if (!type || type.essence === '*/*') continue;
    if (type.essence !== result?.essence) charset = type.parameters.get('charset');
    else if (charset !== undefined && !type.parameters.has('charset')) type.parameters.set('charset', charset);
    result = type;
  }
  lastHeader = header;
  lastType = result;
  return result;
}
