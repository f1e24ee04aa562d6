// Makes a claim's runtime follow the calling thread's CPU time. It never waits.

import { clocks } from '../sys/clock.js';
import type { Claim } from './claims.js';
import { nextRuntime, type RuntimeBounds, WINDOW } from './controller.js';

/** After a refusal, this many bisection steps look for what is free. */
const BISECTIONS = 4;
/** A sched_setattr costs more than a short job, so the kernel hears of a lower runtime only at every so many samples. */
const SHRINK_EVERY = 8;

export class AutoRuntime {
  /** What the controller asks for. It is above `claim.runtime` while growing is refused. */
  wanted: number;
  /** How often growing was refused. */
  refusals = 0;
  private readonly costs = new Float64Array(WINDOW);
  private readonly clocks = clocks();
  private readonly clock = new Float64Array(1);
  private samples = 0;
  private retryAtSample = 0;
  private cpuTime = Number.NaN;

  constructor(
    private readonly claim: Claim,
    private readonly bounds: RuntimeBounds,
  ) {
    this.wanted = claim.runtime;
    this.discard();
  }

  /** Leaves the CPU time used since the last sample out of the next, as after a pause. */
  discard(): void {
    this.clocks.cpuTime(0, this.clock);
    this.cpuTime = this.clock[0];
  }

  /** Takes the CPU time used since the last call as the cost of `periods` periods. */
  sample(periods: number): void {
    const { claim, clock } = this;
    this.clocks.cpuTime(0, clock);
    this.costs[this.samples++ % WINDOW] = (clock[0] - this.cpuTime) / periods;
    this.cpuTime = clock[0];
    this.wanted = nextRuntime(Math.min(this.wanted, claim.runtime), this.costs, this.bounds);
    if (this.wanted < claim.runtime && this.samples % SHRINK_EVERY === 0) claim.tryRuntime(this.wanted);
    else if (this.wanted > claim.runtime && this.samples >= this.retryAtSample) this.grow();
    else return;
    // Counted as the next period's cost, the change itself would call for another.
    this.discard();
  }

  /** It only ever asks for more than it holds, since bandwidth that is given up may not be had back. */
  private grow(): void {
    if (this.claim.tryRuntime(this.wanted)) return;
    this.refusals++;
    this.retryAtSample = this.samples + WINDOW;
    for (let step = 0, refused = this.wanted; step < BISECTIONS; step++) {
      const middle = Math.ceil((this.claim.runtime + refused) / 2);
      if (!this.claim.tryRuntime(middle)) refused = middle;
    }
  }
}
