// Two callers make and end requests on one thread, and their steps are interleaved at random, as those of two threads
// are. It runs against the real addon and kernel.
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, Policy } from 'sched-deadline';
import { expect, test } from 'vitest';
import { seededRandom } from '../../lib/core/random.ts';
import { identify } from '../../lib/linux/host/target.ts';
import { addon } from '../../lib/linux/sys/addon.ts';
import { direct, Holder, LoopRequester } from '../../lib/realtime/reservation/index.ts';
import { needPrivilege } from '../support/needs.js';
import { child, worker } from '../support/threads.js';

await needPrivilege();

const CALLS = 25;
const PERIOD = 4e6;

/** One caller. A direct request would replace another such, so it is made only once the other caller has begun to end its own. */
function* call(target, caller, other, random) {
  for (let count = 0; count < CALLS; count++) {
    while (caller.kind === other.kind && other.holds) yield 0;
    caller.holds = true;
    const request = {
      kind: caller.kind,
      runtime: 1e5 * (1 + Math.floor(8 * random())),
      period: PERIOD,
      flags: 1,
    };
    const holder = new Holder(target, caller.kind === 'direct' ? direct : new LoopRequester());
    yield* holder.start(request);
    caller.live = { holder, request };
    while (random() < 0.6) yield 0;
    Object.assign(caller, { live: undefined, holds: false });
    yield* holder.end({ waitForBandwidth: false });
  }
}

/** Fixed caps add up. */
function expectEachToHaveItsOwn(target, callers) {
  const live = callers.flatMap(({ live }) => live ?? []);
  expect(live.map(({ holder }) => holder.request?.runtime)).toEqual(
    live.map(({ request }) => request.runtime),
  );
  if (live.length === 0) return;
  const { policy, runtime } = getAttr(target.tid);
  expect(policy).toBe(Policy.DEADLINE);
  expect(runtime).toBeGreaterThanOrEqual(live.reduce((sum, { request }) => sum + request.runtime, 0));
}

const THREADS = [
  ['sleeping', 'worker'],
  ['waking', 'worker'],
  ['spinning', 'worker'],
  ['sleeping', 'child'],
];
const CASES = ['event-loop', 'direct'].flatMap((second) => THREADS.map((thread) => [second, ...thread]));

test.each(CASES.map((it, seed) => [...it, seed]))(
  'direct and %s requests on a %s %s: every live handle has its own after each step',
  async (second, behaviour, kind, seed) => {
    const target = identify((await { worker, child }[kind](behaviour)).tid);
    const random = seededRandom(seed);
    const callers = ['direct', second].map((it) => ({ kind: it }));
    let running = callers.map((caller, at) => call(target, caller, callers[1 - at], random));
    let steps = 0;
    // A caller that is busy elsewhere misses many turns.
    for (let turn = 0; running.length > 0; steps++) {
      if (random() < 0.15) turn++;
      const next = running[turn % running.length];
      const { done, value } = next.next();
      if (done) running = running.filter((it) => it !== next);
      expectEachToHaveItsOwn(target, callers);
      if (value > 0) await delay(1);
    }
    expect(steps).toBeGreaterThan(2 * CALLS);
    expect([getAttr(target.tid).policy, addon().state(target).requests]).toEqual([Policy.OTHER, '']);
  },
);
