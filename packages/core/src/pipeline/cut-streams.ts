// A step's stream cannot be judged when the call resolves, so it is watched while it is read.
import { concat, EMPTY } from '../message/bytes';
import type { Body } from '../message/response-body';
import { cutError } from './cut-bodies';
import { type CopyTest, END, isCopy } from './cut-copies';

/** Calls `found` if one of `tests` takes `body` for a copy: at once if it is in memory, and otherwise at its end. */
export function onCopy(body: Body, tests: readonly CopyTest[], found: () => void): void {
  if (isCopy(body.peek(), tests)) found();
  let end = EMPTY;
  body.watcher = (chunk) => {
    if (chunk) end = concat([end.subarray(-END), chunk.subarray(-END)]);
    else if (tests.some((test) => test(body.passed, end))) found();
  };
}

/** Makes a step's stream fail at its end if one of `tests` takes it for a copy. */
export function watchStream(stream: Body, tests: readonly CopyTest[]): void {
  onCopy(stream, tests, () => {
    throw cutError();
  });
}
