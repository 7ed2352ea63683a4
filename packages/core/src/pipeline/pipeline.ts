import { invalidOption } from '../errors';
import { checkAdapter } from '../options/core-options';
import { OptionRules } from '../options/rules';
import type { ResolvedOptions } from '../options/types';
import type { Adapter } from '../transport/types';
import { compose } from './compose';
import type { Layer } from './layer';
import { type Entry, sort } from './step-list';

/** All that follows from a step list, an adapter and a client's options. It never changes, so a call can keep it. */
export class Pipeline {
  readonly sorted: readonly Entry[];
  readonly rules: OptionRules;
  readonly options: ResolvedOptions;
  readonly run: Layer;

  /** `given` is the options of the client's ancestors and its own, oldest first. */
  constructor(
    readonly listed: readonly Entry[],
    readonly adapter: Adapter,
    readonly given: readonly object[],
  ) {
    const verdict = checkAdapter(adapter);
    if (verdict !== true) throw invalidOption(`the option "adapter" must be ${verdict}`);
    this.sorted = sort(listed);
    const rules = new OptionRules([adapter, ...listed.map((entry) => entry.step)], true, adapter.name);
    this.rules = rules;
    // The option of a step that has been removed lies dormant.
    const declared = (options: object): object =>
      Object.fromEntries(Object.entries(options).filter(([name]) => rules.has(name)));
    this.options = [...given, { adapter }].reduce<ResolvedOptions>(
      (merged, options) => rules.merge(merged, declared(options)),
      rules.defaults,
    );
    this.run = compose(this.sorted, listed);
  }

  withSteps(listed: readonly Entry[]): Pipeline {
    return new Pipeline(listed, this.adapter, this.given);
  }

  /** The same pipeline over another adapter, which must honour the connection options that the client has set. */
  withAdapter(adapter: Adapter): Pipeline {
    if (adapter === this.adapter) return this;
    const pipeline = new Pipeline(this.listed, adapter, this.given);
    for (const options of this.given) {
      const ofAdapter = Object.entries(options).filter(([name]) => name in (this.adapter.options ?? {}));
      pipeline.rules.merge(pipeline.options, Object.fromEntries(ofAdapter));
    }
    return pipeline;
  }

  withOptions(options: object): Pipeline {
    const { headers } = this.rules.merge(this.options, options);
    // Headers are kept as merged, since they may have come as an iterator or be changed by their owner later.
    const earlier = this.given.map((each) => ({ ...each, headers: undefined }));
    return new Pipeline(this.listed, this.adapter, [...earlier, { ...options, headers: pairs(headers.toRaw()) }]);
  }
}

function pairs(raw: readonly string[]): string[][] {
  return raw.flatMap((name, index) => (index % 2 === 0 ? [[name, raw[index + 1] as string]] : []));
}
