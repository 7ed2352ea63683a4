import { StepwireError } from '@stepwire/core';
import type { Coding } from './codings';

const MAX_INPUT_WITHOUT_OUTPUT = 1024 * 1024;

/** A coding under another may read this many bytes, and more for each byte of its output and each byte received. */
const INPUT = { free: 1024 * 1024, perOutput: 2, perReceived: 32 };
/**
 * It may have this many gzip members or zstd frames, and one more for so many bytes of its output or bytes received.
 * None is shorter than 8 bytes, so stacking gives a body no more of them than its size could hold anyway.
 */
const PARTS = { free: 1000, output: 16 * 1024, received: 8 };
/**
 * Any gzip data may have this many members that are decoded on their own, and more for each chunk and for so many bytes
 * of input. Sound members that arrive together are decoded together, so only data that defeats this reaches the limit.
 */
const LONE_MEMBERS = { free: 1000, perChunk: 2, input: 512 };

/**
 * Limits the work of undoing one coding. `maxSize` counts only the final output, so without these limits a few stacked
 * bytes could unfold into gigabytes that decode to almost nothing.
 */
export class Work {
  private input = 0;
  private inputSinceOutput = 0;
  private output = 0;
  private parts = 0;
  private chunks = 0;
  private loneMembers = 0;

  /** `outermost` is the work of the coding that reads from the network, unless this is that coding. */
  constructor(
    private readonly coding: Coding,
    private readonly outermost: Work | undefined,
  ) {}

  /** Counts a chunk that is about to be decoded. It is judged at the next chunk, when its output is known. */
  countInput(size: number): void {
    const { outermost, output } = this;
    if (this.inputSinceOutput > MAX_INPUT_WITHOUT_OUTPUT) this.refuse('goes on without giving any output');
    if (outermost && this.input > INPUT.free + output * INPUT.perOutput + outermost.input * INPUT.perReceived) {
      this.refuse('lies under another coding, and gives too little output for its size');
    }
    this.chunks++;
    this.input += size;
    this.inputSinceOutput += size;
  }

  countOutput(size: number): void {
    this.output += size;
    this.inputSinceOutput = 0;
  }

  /** Counts a gzip member or zstd frame that is decoded on its own. */
  countPart(): void {
    const { outermost, output } = this;
    if (outermost && this.parts++ > PARTS.free + output / PARTS.output + outermost.input / PARTS.received) {
      this.refuse('lies under another coding, and has too many parts for its size');
    }
  }

  /** Counts a gzip member that is decoded on its own. */
  countMember(): void {
    const { free, perChunk, input } = LONE_MEMBERS;
    this.countPart();
    if (this.loneMembers++ > free + this.chunks * perChunk + this.input / input) {
      this.refuse('has too many small members that cannot be decoded together');
    }
  }

  private refuse(problem: string): never {
    throw new StepwireError('DECODE', `the ${this.coding} data ${problem}; decompress: false takes it as it is`);
  }
}
