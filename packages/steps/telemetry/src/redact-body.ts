import { isSecretName, redactUrl } from '@stepwire/core';

const HIDDEN = '[redacted]';

function redactJson(text: string): string {
  let changed = false;
  const value: unknown = JSON.parse(text, (name: string, item: unknown): unknown => {
    const shown = isSecretName(name) ? HIDDEN : typeof item === 'string' ? redactUrl(item) : item;
    changed ||= shown !== item;
    return shown;
  });
  // Writing it anew would round large numbers.
  return changed ? JSON.stringify(value) : text;
}

/** A body that is fit to show. JSON and forms lose their token-like fields; anything else is hidden whole. */
export function redactBody(text: string | undefined, contentType: string | null): string {
  const type = contentType?.split(';')[0]?.trim().toLowerCase() ?? '';
  if (text === undefined) return HIDDEN;
  if (type === 'application/x-www-form-urlencoded' && /^[^=&]+=[^&]*(?:&[^=&]+=[^&]*)*$/.test(text)) {
    return text.replace(/([^=&]+)=[^&]*/g, (pair: string, name: string) =>
      isSecretName(name) ? `${name}=${HIDDEN}` : pair,
    );
  }
  if (!/[/+]json$/.test(type) || !/^\s*[[{]/.test(text)) return HIDDEN;
  try {
    return redactJson(text);
  } catch {
    return HIDDEN;
  }
}
