// A step's stream cannot be judged when the call resolves, so it is watched while it is read.
import { concat, EMPTY } from '../message/bytes';
import type { Body } from '../message/response-body';
import { type Cuts, cutError } from './cut-bodies';
import { type CopyTest, END } from './cut-copies';

/** Makes a step's stream fail at its end if one of `tests` takes it for a copy. */
export function watchStream(stream: Body, cuts: Cuts | undefined, tests: readonly CopyTest[]): void {
  let end = EMPTY;
  if (cuts) cuts.stream = stream;
  stream.watcher = (chunk) => {
    if (chunk) end = concat([end.subarray(-END), chunk.subarray(-END)]);
    else if (tests.some((test) => test(stream.passed, end))) throw cutError();
  };
}
