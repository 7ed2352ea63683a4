import { latin1 } from './bytes';

// html-encoding-sniffer does this, but brings iconv-lite, and core has no dependencies.

/** How far into a document a declaration is looked for, as in the HTML standard. */
const PRESCAN = 1024;
const XML_DECLARATION = /^<\?xml[^>]*?encoding\s*=\s*(["'])([^"'>]*)\1/;
/** A comment, a tag with its attributes, or other markup. Each may run past the end. */
const MARKUP =
  /<!(?=--)[\s\S]*?(?:-->|$)|<(meta(?=[\t\n\f\r /])|\/?[a-z][^\t\n\f\r >]*)((?:=[\t\n\f\r ]*(?:"[^"]*"?|'[^']*'?)|[^>])*)(>?)|<[!/?][^>]*/g;
const ATTRIBUTE =
  /([^\t\n\f\r /][^\t\n\f\r /=]*)(?:[\t\n\f\r ]*=[\t\n\f\r ]*(?:"([^"]*)"|'([^']*)'|([^\t\n\f\r ]*)))?/g;
const IN_CONTENT = /charset[\t\n\f\r ]*=[\t\n\f\r ]*(?:"([^"]*)"|'([^']*)'|([^\t\n\f\r ;"']+))/;

/** The standard name of an encoding, or `undefined` if the platform does not know the label. */
export function encodingNamed(label: string | undefined): string | undefined {
  if (label === undefined || label === 'utf-8') return label;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}

/** A declaration that could be read as ASCII is not in UTF-16, whatever it says. */
function asDeclared(label: string | undefined): string | undefined {
  const name = label?.trim() === 'x-user-defined' ? 'windows-1252' : encodingNamed(label);
  return name?.startsWith('utf-16') ? 'utf-8' : name;
}

function labelOfMeta(text: string): string | undefined {
  const attributes = new Map<string, string>();
  for (const [, name = '', ...values] of text.matchAll(ATTRIBUTE)) {
    if (!attributes.has(name)) attributes.set(name, values.join(''));
  }
  if (attributes.has('charset') || attributes.get('http-equiv') !== 'content-type') return attributes.get('charset');
  return IN_CONTENT.exec(attributes.get('content') ?? '')
    ?.slice(1)
    .join('');
}

/** The HTML standard's "prescan a byte stream to determine its encoding". */
function inHtml(start: string): string | undefined {
  for (const [, tag, attributes = '', end] of start.toLowerCase().matchAll(MARKUP)) {
    const encoding = tag === 'meta' && end ? asDeclared(labelOfMeta(attributes)) : undefined;
    if (encoding) return encoding;
  }
  return undefined;
}

/** The encoding that a document of the media type `essence` declares in itself. Without a type, XML can still tell. */
export function declaredEncoding(bytes: Uint8Array, essence: string | undefined): string | undefined {
  const isHtml = essence === 'text/html';
  if (!isHtml && bytes[0] !== 0x3c && bytes[0] !== 0) return undefined;
  if (!isHtml && essence !== undefined && !essence.endsWith('/xml') && !essence.endsWith('+xml')) return undefined;
  const start = latin1(bytes.subarray(0, PRESCAN));
  // XML 1.0, appendix F.
  if (start.startsWith('<\0?\0')) return 'utf-16le';
  if (start.startsWith('\0<\0?')) return 'utf-16be';
  return (isHtml ? inHtml(start) : undefined) ?? asDeclared(XML_DECLARATION.exec(start)?.[2]);
}
