// What becomes of the options that a step changes with `request.with({ options })`. Inner steps simply read the new
// values. This file serves the options that an outer step, or core, has already acted on.
import { invalidOption } from '../errors';
import type { Request } from '../message/request';
import type { Response } from '../message/response';
import { timeoutsOf } from '../options/core-options';
import type { OptionRules } from '../options/rules';
import type { Reapply } from '../types/messages';
import { append, NONE } from '../values';
import type { Call, Layer } from './call';
import { acceptRequest } from './results';
import { PHASES, type Phase } from './step';
import type { Entry } from './step-list';
import { within } from './within';

const isFrom = (first: Phase, { phase }: Entry): boolean => PHASES.indexOf(phase) >= PHASES.indexOf(first);

/** The functions that apply a change to the option `name` by the step `changer`. It throws if the change is too late. */
function reappliers(
  name: string,
  isNew: boolean,
  changer: Entry,
  sorted: readonly Entry[],
  { setup: { rules } }: Call,
): Reapply[] {
  const tooLate = (advice: string): Error =>
    invalidOption(`the step "${changer.name}" changed the option "${name}" too late; ${advice}`);
  if (name === 'state' || name === 'steps') throw tooLate('only the caller can set it');
  const owners = sorted.filter(({ step }) => rules.ruleOf(step, name));
  const outer = owners.filter((owner) => sorted.indexOf(owner) < sorted.indexOf(changer));
  return outer.flatMap((owner) => {
    const whenLate = rules.ruleOf(owner.step, name)?.whenLate;
    // After a redirect, the request is no longer the one that the owner made.
    const mayHaveMoved = isFrom('redirect', changer) && !isFrom('redirect', owner);
    if (typeof whenLate === 'function' && !mayHaveMoved) return whenLate;
    // The same object passed again counts as a change, since it may have been edited. Only a new value is refused.
    if (whenLate && outer.length === owners.length && isNew) throw tooLate(`run it before "${owner.name}"`);
    return [];
  });
}

/** Runs `inner` under each timeout that the step has shortened, counted from now. No step can lengthen one. */
function underNewTimeouts(inner: Layer, changer: Entry, request: Request, before: Request): Layer {
  const [now, old] = [timeoutsOf(request.options.timeout), timeoutsOf(before.options.timeout)];
  // A step outside the attempt needs no timer for `attempt`, because core reads that timeout further in.
  const phases = isFrom('attempt', changer) ? (['attempt', 'total'] as const) : (['total'] as const);
  return phases.reduce<Layer>((rest, phase) => {
    const limit = now[phase];
    if (limit === undefined || limit === old[phase]) return rest;
    return (each, call) => within(phase, limit, rest, each, call);
  }, inner);
}

function obey(given: Request, call: Call, changer: Entry, sorted: readonly Entry[], inner: Layer): Promise<Response> {
  const { names, before } = given.extras.changed as NonNullable<Request['extras']['changed']>;
  const rest = underNewTimeouts(inner, changer, given, before);
  const proceed = (request: Request): Promise<Response> => rest(request.withExtras({ changed: undefined }), call);
  const pending = new Set(
    names.flatMap((name) =>
      reappliers(name, Reflect.get(given.options, name) !== Reflect.get(before.options, name), changer, sorted, call),
    ),
  );
  if (pending.size === 0) return proceed(given);
  return (async () => {
    let request = given;
    try {
      for (const reapply of pending) request = acceptRequest(await reapply(request, before), changer, request);
      call.throwIfOver();
    } catch (error) {
      throw call.attribute(error, given);
    }
    return proceed(request);
  })();
}

/** Stands between the step `changer` and `inner`, and makes the step's changes of options take effect. */
export function obeying(changer: Entry, sorted: readonly Entry[], rules: OptionRules, inner: Layer): Layer {
  if (!changer.step.onRequest && !changer.step.around) return inner;
  const writes = Object.keys(rules.withEffect(rules.defaults, ['url', 'body'])).filter(
    (name) => changer.step.options && name in changer.step.options,
  );
  // Nearly every request arrives with the same `written` list, so the last one is kept, with `writes` joined to it.
  let [earlier, joined]: [readonly string[], readonly string[]] = [NONE, writes];
  return (request, call) => {
    // This marks the request in place, to save a copy. If it is the very request that the step was given, the step had
    // nothing to write, so the mark is still true.
    if (writes.length > 0) {
      if (request.written !== earlier) [earlier, joined] = [request.written, append(request.written, writes)];
      request.written = joined;
    }
    if (!request.extras.changed) return inner(request, call);
    try {
      return obey(request, call, changer, sorted, inner);
    } catch (error) {
      return Promise.reject(call.attribute(error, request));
    }
  };
}
