// The owner of a thread's reservation, with the scheduler's syscalls and the clock simulated, so that it
// needs no privilege. test/privileged/owner.test.js runs the same sequences on the real kernel.
import { constants } from 'node:os';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { identifySelf } from '../../dist/linux/host/target.js';
import { addon } from '../../dist/linux/sys/addon.js';
import { Holder, release } from '../../dist/realtime/reservation/index.js';
import { lookUp } from '../../dist/realtime/reservation/registry.js';
import { OwnerModel, sequences } from '../support/owner-model.js';

const BATCH = 3;
/** `attr` is struct sched_attr: size, policy, flags, nice, priority, runtime, deadline and period. */
const kernel = { attr: [56, BATCH, 0, 0, 0, 0, 0, 0], refuses: false, waited: 0 };

beforeAll(() => {
  const native = addon();
  const { now } = native;
  const result = new Float64Array(10);
  const setPolicy = (policy) => void kernel.attr.splice(1, 7, policy, 0, 0, 0, 0, 0, 0);
  Object.assign(native, {
    getAttr: Object.assign(() => result.set(kernel.attr), { result }),
    setAttr: () => -constants.errno.EPERM,
    reserve: (_, attr) =>
      kernel.refuses ? -constants.errno.EPERM : kernel.attr.splice(1, 7, ...attr.slice(1, 8)) && 0,
    demote: () => setPolicy(0) ?? 0,
    setScheduler: (_, policy) => setPolicy(policy) ?? 0,
    now(cell) {
      now(cell);
      cell[0] += kernel.waited;
    },
  });
});

function finish(steps) {
  for (const wait of steps) kernel.waited += wait;
}

const requestOf = (kind, tenths) => ({ kind, runtime: tenths * 1e5, period: 1e7, flags: 1 });

test('after any sequence of calls and refusals, the kernel and the records are what the model says', () => {
  const self = identifySelf();
  const seen = new Set();
  function play(steps) {
    const [model, holders] = [new OwnerModel(), []];
    for (const step of [...steps, { call: 'clear' }]) {
      const { call, kind, tenths, refused } = step;
      const at = step.handle % holders.length;
      // Only a ticker can be changed, and not once it is stopped.
      const changeable = model.handles[at]?.kind === 'ticker' && !holders[at].released;
      if (
        model.sumAfter(step, at) > 100 ||
        (call === 'change' && !changeable) ||
        (call === 'end' && !holders[at])
      )
        continue;
      const calls = {
        add() {
          const holder = new Holder(self);
          finish(holder.start(requestOf(kind, tenths)));
          holders.push(holder);
        },
        change: () => finish(holders[at].change(requestOf('ticker', tenths), { anew: true })),
        end: () => finish(holders[at].end()),
        clear: () => finish(release(self)),
      };
      kernel.refuses = refused;
      if (refused && call !== 'end') expect(calls[call]).toThrow(expect.objectContaining({ code: 'EPERM' }));
      else calls[call]();
      seen.add(`${call} ${Boolean(refused)}`);
      model.apply(step, at);

      const [, policy, , , , runtime] = kernel.attr;
      expect([policy, runtime]).toEqual([model.tenths ? 6 : BATCH, model.tenths * 1e5]);
      expect(lookUp(self).active?.params.runtime ?? 0).toBe(runtime);
      expect(holders.map(({ request }) => request?.runtime)).toEqual(
        model.handles.map((entry, it) => (model.holds(it) ? entry.tenths * 1e5 : undefined)),
      );
    }
  }
  fc.assert(fc.property(sequences, play), { seed: 1, numRuns: 150 });
  expect(seen.size).toBe(7);
});
