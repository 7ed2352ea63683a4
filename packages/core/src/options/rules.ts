import { invalidOption, isStepwireError, wrapError } from '../errors';
import { NO_HEADERS } from '../message/headers';
import type { Source } from '../message/identity';
import { keepsTrust, originOf } from '../message/url';
import type { HttpHeaders, Resource } from '../types/content';
import type { Adapter, HttpRequest, Option, ResolvedOptions } from '../types/messages';
import { isPlainObject, kindOf, messageOf } from '../values';
import { CORE_OPTIONS } from './core-options';
import { explainUnknown } from './hints';
import { mergeByKey } from './option';
import { type Declaration, declarationsAmong, isYieldedName, YIELDING, yieldedName } from './yielding';

/** A step or an adapter. */
type Declarer = Pick<Adapter, 'name' | 'options' | 'identity'>;

type Values = Record<string, unknown>;

const UNCHECKED: Option<unknown> = {};

/** All options of one pipeline: it checks values and merges them. */
export class OptionRules {
  readonly defaults: ResolvedOptions;
  /** The names of the credentials that the client did not inherit, since it moved to another origin. */
  readonly leftBehind: string[] = [];
  private readonly rules: Map<string, Option<unknown>> = new Map(Object.entries(CORE_OPTIONS));
  private readonly adopting: readonly string[];
  // Steps ask for the identity and for effects in every call, so the options and steps that can matter are listed once.
  private readonly identifying: readonly Declaration[];
  private readonly identifiers: readonly Declarer[];
  private readonly byEffect = new Map<unknown, readonly Declaration[]>();
  private readonly declarationsOf: (declarer: Declarer) => Declaration[];

  /** Without `strict`, an option that nobody declares passes unchecked. */
  constructor(
    declarers: readonly Declarer[],
    private readonly strict: boolean,
    private readonly adapterName?: string,
  ) {
    this.declarationsOf = declarationsAmong(declarers);
    for (const declarer of declarers) {
      const owner = declarer.name;
      for (const [name, rule] of this.declarationsOf(declarer)) {
        if (Object.hasOwn(CORE_OPTIONS, name)) throw invalidOption(`${owner} declares "${name}", an option of core`);
        if (!isPlainObject(rule)) throw invalidOption(`${owner} must declare "${name}" with option()`);
        const earlier = this.rules.get(name);
        // Two steps may declare the same option, but the second cannot undo `sensitive` or `identity` of the first.
        const kept = {
          ...(earlier?.sensitive && { sensitive: true }),
          ...(earlier?.identity && { identity: earlier.identity }),
        };
        this.rules.set(name, earlier ? { ...earlier, ...rule, ...kept } : rule);
      }
    }
    // The adapter may wrap a built-in one, whose declarations core then never sees.
    for (const name of YIELDING) {
      if (this.has(name) && !this.yields(name) && !this.has(yieldedName(name)))
        this.rules.set(yieldedName(name), UNCHECKED);
    }
    this.adopting = [...this.rules].flatMap(([name, rule]) => (rule.adopt ? name : []));
    this.identifying = [...this.rules].filter(([, { sensitive, identity = sensitive }]) => identity);
    this.identifiers = declarers.filter((each) => typeof each.identity === 'function');
    // With every option there from the start, all calls' options have one shape, and V8 reads them at full speed.
    const blank = Object.fromEntries([...this.rules.keys()].map((name) => [name, undefined]));
    this.defaults = this.merge({ ...blank, headers: NO_HEADERS }, this.defaultsOf(declarers));
  }

  defaultsOf(declarers: readonly Declarer[]): Values {
    const defaults = declarers.flatMap(this.declarationsOf).map(([name, rule]) => [name, rule.default]);
    return Object.fromEntries(defaults.filter(([, value]) => value !== undefined));
  }

  has(name: string): boolean {
    return this.rules.has(name);
  }

  /** The rule with which `declarer` declares the option that has this name in the pipeline. */
  ruleOf(declarer: Declarer, name: string): Option<unknown> | undefined {
    return this.declarationsOf(declarer).find(([other]) => other === name)?.[1];
  }

  /** The values of the options that have one of `effects`. */
  withEffect(options: ResolvedOptions, effects: readonly unknown[]): Values {
    const found: Values = {};
    for (const [name, { effect, home }] of this.mayHave(effects)) {
      const value = (options as Values)[name];
      const has = typeof effect === 'function' ? value !== undefined && effect(value) : effect;
      if (effects.includes(has) || (home && effects.includes('home'))) found[name] = value;
    }
    return found;
  }

  private mayHave(effects: readonly unknown[]): readonly Declaration[] {
    const key = effects.length === 1 ? effects[0] : effects.join();
    const known = this.byEffect.get(key);
    if (known) return known;
    const found = [...this.rules].filter(
      ([, { effect, home }]) =>
        typeof effect === 'function' || effects.includes(effect) || (home && effects.includes('home')),
    );
    this.byEffect.set(key, found);
    return found;
  }

  /** Whether the option that has this name was declared with `yields`. */
  yields(name: string): boolean {
    return this.rules.get(name)?.yields === true;
  }

  merge(inherited: ResolvedOptions, given: object): ResolvedOptions {
    const merged: Values = { ...inherited };
    for (const name in given) {
      const value = (given as Values)[name];
      if (value === undefined) continue;
      const rule = this.rules.get(name) ?? this.unknown(name);
      if (rule.check) check(name, rule, value);
      const old = rule.merge ? merged[name] : undefined;
      if (old === undefined) merged[name] = value;
      else merged[name] = typeof rule.merge === 'function' ? rule.merge(old, value) : mergeByKey(old, value);
    }
    return merged as ResolvedOptions;
  }

  /**
   * Calls the `adopt` rule of each option that is set, and gives `owner` the resources, such as streams, to release when
   * the call ends.
   */
  adopt(options: object, owner: { own(resource: Resource): void }): void {
    for (const name of this.adopting) {
      const value = (options as Values)[name];
      const cancel = value === undefined ? undefined : this.rules.get(name)?.adopt?.(value);
      if (cancel) owner.own({ cancel });
    }
  }

  /** Replaces each sensitive option with its value in `kept`, or removes it. `false` is no credential, and stays. */
  withoutSensitive(options: ResolvedOptions, kept: object = {}): ResolvedOptions {
    const result: Values = { ...options };
    for (const [name, { sensitive }] of this.rules) {
      if (sensitive) result[name] = (kept as Values)[name] ?? (result[name] === false ? false : undefined);
    }
    return result as ResolvedOptions;
  }

  /** Replaces each option that `headers` stand for with its value in `kept`, or removes it. */
  withoutOverridden(options: ResolvedOptions, headers: HttpHeaders, kept: object): ResolvedOptions {
    const result: Values = { ...options };
    for (const [name, { header }] of this.rules)
      if (header && headers.has(header)) result[name] = (kept as Values)[name];
    return result as ResolvedOptions;
  }

  /** The names of the sensitive options that are set and say who is asking. */
  credentialsIn(options: ResolvedOptions): string[] {
    return [...this.rules]
      .filter(([name, { sensitive, identity }]) => sensitive && identity !== false && (options as Values)[name])
      .map(([name]) => name);
  }

  /** What the options, the steps and the adapter say of who is asking. */
  identitySources(request: HttpRequest): Source[] {
    const sources: Source[] = [];
    const options: Values = request.options;
    for (const [name, { identity }] of this.identifying) {
      const value = options[name];
      if (value !== undefined) sources.push([name, typeof identity === 'function' ? identity(value, request) : value]);
    }
    for (const each of this.identifiers) sources.push([each.name, identityOf(each, request)]);
    return sources;
  }

  /** Whether `given` takes the client to another origin than the one that its credentials were given for. */
  movesHome(inherited: ResolvedOptions, given: object): boolean {
    return [...this.rules].some(([name, { home }]) => {
      const [from, to] = [(inherited as Values)[name], (given as Values)[name]];
      return home && from !== undefined && to !== undefined && !keepsTrust(originOf(`${from}`), originOf(`${to}`));
    });
  }

  private unknown(name: string): Option<unknown> {
    if (this.strict)
      throw invalidOption(
        explainUnknown(
          name,
          [...this.rules.keys()].filter((each) => !isYieldedName(each)),
          this.adapterName,
        ),
      );
    return UNCHECKED;
  }
}

function identityOf(declarer: Declarer, request: HttpRequest): unknown {
  try {
    return declarer.identity?.(request);
  } catch (error) {
    const what = `the identity method of "${declarer.name}" threw (it must say who is asking, so rename it if it means something else)`;
    throw wrapError('STEP_FAILED', what, error);
  }
}

function check(name: string, rule: Option<unknown>, value: unknown): void {
  let verdict: boolean | string | undefined;
  try {
    verdict = rule.check?.(value);
  } catch (error) {
    throw isStepwireError(error) ? error : invalidOption(`the option "${name}" is not valid: ${messageOf(error)}`);
  }
  if (verdict === false)
    throw invalidOption(`the option "${name}" cannot be ${rule.sensitive ? 'this value' : kindOf(value)}`);
  if (typeof verdict === 'string') {
    const shown = isPlainObject(value) || typeof value === 'string' || rule.sensitive ? '' : `, not ${kindOf(value)}`;
    throw invalidOption(`the option "${name}" must be ${verdict}${shown}`);
  }
}
