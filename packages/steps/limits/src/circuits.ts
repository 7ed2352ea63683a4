// The opossum and cockatiel packages are not used, because opossum 10 and cockatiel 4 need Node 22.
import { StepwireError } from '@stepwire/core';
import { LruMap } from '@stepwire/lib-common';
import { hasKey } from './lanes';

/** The record of a circuit that has failed since its last complete response. A healthy circuit has no record. */
interface Circuit {
  readonly lane: string;
  failures: number;
  /** The failures before the latest good status. They count again if a body then fails. */
  pardoned: number;
  /** When the next probe may go. Set only while the circuit is open. */
  probeAt?: number | undefined;
}

const MAX_CIRCUITS = 10_000;

/** One exchange's permission to go through a circuit, and its way to say how it went. */
export class Permit {
  private readonly nextProbeAt: number | undefined;
  private hasAnswer = false;

  constructor(
    private readonly circuits: Circuits,
    private readonly lane: string,
    private readonly key: () => string,
    /** The open circuit that this exchange probes. */
    private probed: Circuit | undefined,
  ) {
    this.nextProbeAt = probed?.probeAt;
  }

  /** Reports a good status. That closes the circuit without waiting for the body, since a body may go on for ever. */
  answered(): void {
    const circuit = this.circuits.find(this.lane, this.key);
    if (circuit && this.countsFor(circuit)) {
      Object.assign(circuit, { pardoned: circuit.pardoned + circuit.failures, failures: 0, probeAt: undefined });
    }
    this.probed = undefined;
    this.hasAnswer = true;
  }

  /** Reports that the body has ended well too. */
  succeeded(): void {
    const circuit = this.circuits.find(this.lane, this.key);
    if (circuit && this.countsFor(circuit)) this.circuits.forget(this.key());
  }

  failed(): void {
    const known = this.circuits.find(this.lane, this.key);
    if (!this.countsFor(known)) return;
    const circuit = known ?? { lane: this.lane, failures: 0, pardoned: 0 };
    if (this.hasAnswer) Object.assign(circuit, { failures: circuit.failures + circuit.pardoned, pardoned: 0 });
    this.circuits.fail(this.key(), circuit);
  }

  /**
   * Reports that the exchange says nothing about this circuit. If the exchange was the probe, another may go at once.
   */
  ignored(): void {
    if (this.probed && this.probed.probeAt === this.nextProbeAt) this.probed.probeAt = 0;
  }

  /** Only the probe's outcome counts for an open circuit, since any other exchange began before the circuit opened. */
  private countsFor(circuit: Circuit | undefined): boolean {
    return this.probed ? this.probed === circuit : circuit?.probeAt === undefined;
  }
}

/** Counts failures in a row, and refuses while there have been too many. */
export class Circuits {
  private readonly circuits = new LruMap<Circuit>(MAX_CIRCUITS, {
    // Forgetting a circuit that refuses calls would let them through to an origin that is down.
    inUse: ({ probeAt = 0 }) => probeAt > performance.now(),
    onEvict: (circuit) => this.uncount(circuit),
  });
  /** How many records each lane has, so that a call to a healthy lane need not compute its circuit's key. */
  private readonly recordCounts = new Map<string, number>();

  constructor(
    private readonly failures: number,
    private readonly cooldown: number,
  ) {}

  /** Throws `CIRCUIT_OPEN` unless the circuit is closed or due for a probe. */
  enter(lane: string, key: () => string): Permit {
    return new Permit(this, lane, key, this.probe(this.find(lane, key)));
  }

  find(lane: string, key: () => string): Circuit | undefined {
    return this.recordCounts.has(lane) ? this.circuits.peek(key()) : undefined;
  }

  /** Counts a failure, and opens the circuit if that is one too many. */
  fail(key: string, circuit: Circuit): void {
    if (++circuit.failures >= this.failures) circuit.probeAt = performance.now() + this.cooldown;
    this.remember(key, circuit);
  }

  forget(key: string): void {
    const circuit = this.circuits.peek(key);
    this.circuits.delete(key);
    if (circuit) this.uncount(circuit);
  }

  private probe(circuit: Circuit | undefined): Circuit | undefined {
    if (circuit?.probeAt === undefined) return undefined;
    const wait = Math.ceil(circuit.probeAt - performance.now());
    if (wait > 0) {
      const scope = hasKey(circuit.lane) ? ' for this key' : '';
      const message = `the origin failed ${circuit.failures} times in a row${scope}, and is next tried in ${wait} ms; see failures and cooldown of breaker`;
      throw new StepwireError('CIRCUIT_OPEN', message);
    }
    // A probe that never ends holds the others back for one cooldown only.
    circuit.probeAt = performance.now() + this.cooldown;
    return circuit;
  }

  private remember(key: string, circuit: Circuit): void {
    this.forget(key);
    this.circuits.set(key, circuit);
    this.recordCounts.set(circuit.lane, (this.recordCounts.get(circuit.lane) ?? 0) + 1);
  }

  private uncount({ lane }: Circuit): void {
    const left = (this.recordCounts.get(lane) ?? 1) - 1;
    if (left > 0) this.recordCounts.set(lane, left);
    else this.recordCounts.delete(lane);
  }
}
