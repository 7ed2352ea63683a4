import { Readable } from 'node:stream';
import { runInNewContext } from 'node:vm';
import StreamForm from 'form-data';
import { FormData as UndiciFormData } from 'undici';

/** Keeps its fields out of sight, as a model of an ORM does. */
export class Model {
  #fields;
  constructor(fields) {
    this.#fields = fields;
  }
  toJSON() {
    return this.#fields;
  }
}

/** Has only a text, as an ObjectId or a decimal does. */
export class Id {
  #text;
  constructor(text) {
    this.#text = text;
  }
  toString() {
    return this.#text;
  }
}

/** Has the shape and the tag of a Blob, and not its class, as that of fetch-blob. */
export class OtherBlob {
  #blob;
  constructor(text, type = '') {
    this.#blob = new Blob([text], { type });
  }
  get size() {
    return this.#blob.size;
  }
  get type() {
    return this.#blob.type;
  }
  stream() {
    return this.#blob.stream();
  }
  get [Symbol.toStringTag]() {
    return 'Blob';
  }
}

export class OtherFile extends OtherBlob {
  #name;
  constructor(text, name, type) {
    super(text, type);
    this.#name = name;
  }
  get name() {
    return this.#name;
  }
  get [Symbol.toStringTag]() {
    return 'File';
  }
}

/** As the URL of jsdom. */
export class OtherUrl extends Id {
  get href() {
    return String(this);
  }
  toJSON() {
    return String(this);
  }
  get [Symbol.toStringTag]() {
    return 'URL';
  }
}

function filled(form) {
  form.append('a', '1');
  return form;
}

/** Values that people pass. Each holds the field `a=1`, the text `odd`, or `url`. */
export const ODD = {
  toJSON: () => new Model({ a: '1' }),
  toString: () => new Id('odd'),
  'object of another realm': () => runInNewContext('({ a: "1" })'),
  Map: () => new Map([['a', '1']]),
  'Map of another realm': () => runInNewContext('new Map([["a", "1"]])'),
  Headers: () => new Headers({ a: '1' }),
  URLSearchParams: () => new URLSearchParams('a=1'),
  URL: (url) => new URL(url),
  'URL of another library': (url) => new OtherUrl(url),
  'URL string': (url) => url,
  'async function': () => async () => 'odd',
  Promise: () => Promise.resolve({ a: '1' }),
  Blob: () => new Blob(['odd']),
  'Blob of another library': () => new OtherBlob('odd'),
  'File of another library': () => new OtherFile('odd', 'odd.txt'),
  FormData: () => filled(new FormData()),
  'FormData of another library': () => filled(new UndiciFormData()),
  'form-data package': () => filled(new StreamForm()),
  'Node stream': () => Readable.from(['odd'], { objectMode: false }),
};
