import { isSecretName, redactUrl } from '@stepwire/core';

const HIDDEN = '[redacted]';
const FORM = /^[^=&]+=[^&]*(?:&[^=&]+=[^&]*)*$/;
const JSON_START = /^\s*[[{]/;
/** How deep a document may be nested in the strings of another. Anything deeper is hidden. */
const MAX_NESTING = 4;

type Names = readonly string[] | undefined;

function unescaped(text: string): string {
  return new URLSearchParams(`v=${text}`).get('v') ?? text;
}

/** A field's text may itself be JSON, a URL or a form. */
function redactValue(text: string, sensitive: Names, depth: number): string {
  if (depth > MAX_NESTING) return HIDDEN;
  const json = JSON_START.test(text) ? redactJson(text, sensitive, depth) : undefined;
  if (json !== undefined) return json;
  const shown = redactUrl(text);
  return /^[\w.%[\]-]+=[^=]/.test(shown) && FORM.test(shown) ? redactForm(shown, sensitive, depth) : shown;
}

function redactForm(text: string, sensitive: Names, depth: number): string {
  return text.replace(/([^=&]+)=([^&]*)/g, (pair: string, name: string, value: string) => {
    if (isSecretName(unescaped(name), sensitive)) return `${name}=${HIDDEN}`;
    const plain = unescaped(value);
    const shown = redactValue(plain, sensitive, depth + 1);
    return shown === plain ? pair : `${name}=${encodeURIComponent(shown)}`;
  });
}

/** Gives `undefined` for what is not JSON. */
function redactJson(text: string, sensitive: Names, depth: number): string | undefined {
  let changed = false;
  const revive = (name: string, item: unknown): unknown => {
    let shown = item;
    if (isSecretName(name, sensitive)) shown = HIDDEN;
    else if (typeof item === 'string') shown = redactValue(item, sensitive, depth + 1);
    changed ||= shown !== item;
    return shown;
  };
  try {
    const value: unknown = JSON.parse(text, revive);
    // Unchanged JSON keeps its text, because serialising it again would round large numbers.
    return changed ? JSON.stringify(value) : text;
  } catch {
    return undefined;
  }
}

/** A body that is fit to show. JSON and forms lose the fields with a secret's name; anything else is hidden whole. */
export function redactBody(text: string | undefined, contentType: string | null, sensitive: Names): string {
  const type = contentType?.split(';')[0]?.trim().toLowerCase() ?? '';
  if (text === undefined) return HIDDEN;
  if (type === 'application/x-www-form-urlencoded' && FORM.test(text)) return redactForm(text, sensitive, 0);
  if (!/[/+]json$/.test(type) || !JSON_START.test(text)) return HIDDEN;
  return redactJson(text, sensitive, 0) ?? HIDDEN;
}
