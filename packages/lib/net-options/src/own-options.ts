import { type HttpRequest, type Option, ownOption } from '@stepwire/core';

/** Makes the function that rids a request of the values that are a step's, since the adapter's option has yielded the name. */
export function ownOptionsFilter(declared: object): <R extends HttpRequest>(request: R) => R {
  const yielding = Object.entries(declared).flatMap(([name, rule]: [string, Option<unknown>]) =>
    rule.yields ? name : [],
  );
  return (request) => {
    const options: Readonly<Record<string, unknown>> = request.options;
    const unset = yielding.filter((name) => options[name] !== undefined && ownOption(options, name) === undefined);
    return unset.length === 0 ? request : (request.with({ unset }) as typeof request);
  };
}
