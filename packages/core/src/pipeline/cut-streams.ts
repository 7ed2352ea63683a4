// A step's stream cannot be judged when the call resolves, so it is watched while it is read.
import { concat, EMPTY } from '../message/bytes';
import type { Body } from '../message/response-body';
import { type Cuts, cutError } from './cut-bodies';
import { type CopyTest, END } from './cut-copies';

/** Counts what a step's stream gives, and makes it fail at its end if one of `tests` takes it for a copy. */
export function watchStream(stream: Body, cuts: Cuts | undefined, tests: readonly CopyTest[]): void {
  const output = { size: 0 };
  let end = EMPTY;
  if (cuts) cuts.output = output;
  stream.watcher = (chunk) => {
    if (chunk) {
      output.size += chunk.length;
      end = concat([end.subarray(-END), chunk.subarray(-END)]);
    } else if (tests.some((test) => test(output.size, end))) {
      throw cutError();
    }
  };
}
