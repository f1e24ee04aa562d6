// Joins a loop to its automatic runtime: a sample after each job, and the result in the loop's statistics.
import { AutoRuntime, type Claim, type Share, type Timing } from '../reservation/index.js';
import {
  AUTO_RUNTIME,
  REFUSALS,
  RUNTIME,
  RUNTIME_COUNT,
  RUNTIME_SUM,
  type SharedLoopState,
  WANTED,
} from './shared-state.js';

export class RuntimeFollower {
  private auto: AutoRuntime | null = null;
  /** The timing that `auto` was made for. */
  private timing = '';

  constructor(
    private readonly state: SharedLoopState,
    private readonly claim: Claim,
    private readonly shareOf: (timing: Timing) => Share,
  ) {
    this.afterCommand(false);
  }

  afterCommand(resumed: boolean): void {
    if (resumed) this.auto?.discard();
    const { timing } = this.state;
    const key = JSON.stringify({ ...timing, runtime: this.state.stats[RUNTIME] });
    if (key === this.timing) return;
    // A worker's parent changes the reservation by itself, and may have done so just as the runtime was adjusted here.
    if (this.timing !== '') {
      this.claim.note(this.shareOf(timing));
      this.claim.tryRuntime(timing.runtime);
    }
    this.timing = key;
    this.auto = timing.auto ? new AutoRuntime(this.claim, timing.auto) : null;
    this.state.stats[AUTO_RUNTIME] = this.claim.runtime;
  }

  afterJob(): void {
    const { auto, claim } = this;
    if (auto === null) return;
    const { stats } = this.state;
    stats[RUNTIME_SUM] += claim.runtime;
    stats[RUNTIME_COUNT]++;
    const { refusals } = auto;
    auto.sample(1);
    stats[AUTO_RUNTIME] = claim.runtime;
    stats[WANTED] = auto.wanted;
    stats[REFUSALS] += auto.refusals - refusals;
  }
}
