/** Each rule of the Constant Bandwidth Server, as docs/model.md describes it. */
export const CBS_RULES = [
  'new-period',
  'keep',
  'overflow',
  'revised',
  'wait-for-period',
  'still-throttled',
  'exhausted',
  'yield',
  'refill',
  'repay-debt',
  'lagging',
  'block',
  'zero-lag',
  'observed',
] as const;
/** A rule of the Constant Bandwidth Server. See docs/model.md#two-rule-sets. */
export type CbsRule = (typeof CBS_RULES)[number];

export const CBS_EVENT_TYPES = ['wake', 'sleep', 'throttle', 'replenish', 'inactive', 'sample'] as const;

/**
 * A task's budget and scheduling deadline, just after they changed. In a measured run, the rule is always
 * `observed`.
 */
export interface CbsEvent {
  /** When it happened, in nanoseconds from the run's start. */
  time: number;
  /** What happened. */
  type: (typeof CBS_EVENT_TYPES)[number];
  /** The rule that applied. */
  rule: CbsRule;
  /** The runtime left in this period, in nanoseconds. It is negative after an overrun. */
  budget: number;
  /** The absolute scheduling deadline. */
  deadline: number;
}
