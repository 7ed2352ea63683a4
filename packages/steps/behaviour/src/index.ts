export { behaviour } from './behaviour';
export type { BehaviourCallbacks, Halted, HeaderChanges, HeaderObject, Processor } from './callbacks';
export { type CallEvent, type CallEvents, events } from './events';
