import { invalidOption } from '../errors';
import { mergeHeaders, NO_HEADERS } from '../message/headers';
import type { HttpHeaders } from '../message/types';
import { checkAdapter } from '../options/core-options';
import { OptionRules } from '../options/rules';
import type { CoreOptions, ResolvedOptions } from '../options/types';
import { SENSITIVE_HEADERS } from '../redact';
import type { Adapter } from '../transport/types';
import { compose } from './compose';
import type { Layer } from './layer';
import { type Entry, sort } from './step-list';

/** The options that one client was made with, headers apart. They are merged anew when the steps, and so the rules, change. */
interface Generation {
  readonly values: object;
  /** Whether it left the origin of the credentials that it would have inherited. */
  readonly moved: boolean;
}

function pick(values: object, wanted: (name: string) => boolean): object {
  return Object.fromEntries(Object.entries(values).filter(([name]) => wanted(name)));
}

/** All that follows from a step list, an adapter and a client's options. It never changes, so a call can keep it. */
export class Pipeline {
  readonly sorted: readonly Entry[];
  readonly rules: OptionRules;
  readonly options: ResolvedOptions;
  readonly run: Layer;

  constructor(
    readonly listed: readonly Entry[],
    readonly adapter: Adapter,
    private readonly generations: readonly Generation[] = [],
    private readonly headers: HttpHeaders = NO_HEADERS,
  ) {
    const verdict = checkAdapter(adapter);
    if (verdict !== true) throw invalidOption(`the option "adapter" must be ${verdict}`);
    this.sorted = sort(listed);
    const rules = new OptionRules([adapter, ...listed.map((entry) => entry.step)], true, adapter.name);
    let options = rules.defaults;
    for (const { values, moved } of generations) {
      // The option of a step that has been removed lies dormant.
      const declared = pick(values, (name) => rules.has(name));
      options = rules.merge(moved ? rules.withoutSensitive(options, undefined) : options, declared);
    }
    this.rules = rules;
    this.options = { ...options, headers, adapter };
    this.run = compose(this.sorted, listed);
  }

  withSteps(listed: readonly Entry[]): Pipeline {
    return new Pipeline(listed, this.adapter, this.generations, this.headers);
  }

  /** The same pipeline over another adapter, which must honour the connection options that the client has set. */
  withAdapter(adapter: Adapter): Pipeline {
    if (adapter === this.adapter) return this;
    const pipeline = new Pipeline(this.listed, adapter, this.generations, this.headers);
    const ofAdapter = (name: string): boolean => name in (this.adapter.options ?? {});
    for (const { values } of this.generations) pipeline.rules.merge(pipeline.options, pick(values, ofAdapter));
    return pipeline;
  }

  withOptions({ headers: given, ...values }: CoreOptions): Pipeline {
    // This refuses what is unknown or of the wrong kind.
    this.rules.merge(this.options, values);
    const moved = this.rules.movesHome(this.options, values);
    const secrets = moved ? [...SENSITIVE_HEADERS, ...(this.options.sensitiveHeaders ?? [])] : [];
    const inherited = secrets.reduce((headers, name) => headers.with(name, undefined), this.headers);
    const headers = given === undefined ? inherited : mergeHeaders(inherited, given);
    return new Pipeline(this.listed, this.adapter, [...this.generations, { values, moved }], headers);
  }
}
