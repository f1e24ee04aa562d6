// Holders and their requests, with the addon's reservations and the clock simulated, so that it needs no
// privilege. test/privileged/owner.test.js runs the same sequences on the real kernel.
import { constants } from 'node:os';
import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { identifySelf } from '../../lib/linux/host/target.ts';
import { addon } from '../../lib/linux/sys/addon.ts';
import { TickerRequester } from '../../lib/realtime/periodic/ticker-requester.ts';
import { direct, Holder, release } from '../../lib/realtime/reservation/index.ts';
import { OwnerModel, sequences } from '../support/owner-model.js';

const kernel = { reservation: undefined, requests: '', refuses: false, waited: 0 };

beforeAll(() => {
  const native = addon();
  const { now } = native;
  const change = (fields, { before, after }) => {
    expect(before).toBe(kernel.requests);
    Object.assign(kernel, fields, { requests: after });
    return 0;
  };
  Object.assign(native, {
    state: () => ({ reservation: kernel.reservation, requests: kernel.requests, freeAt: 0, reenterAt: 0 }),
    set: (_, reservation, requests) =>
      kernel.refuses ? -constants.errno.EPERM : change({ reservation }, requests),
    setRequests: (_, requests) => change({}, requests),
    end: (_, before) => change({ reservation: undefined }, { before, after: '' }),
    continueEnding: () => 0,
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
      const changeable = model.handles[at]?.kind === 'ticker' && holders[at].state.name !== 'released';
      if (
        model.sumAfter(step, at) > 100 ||
        (call === 'change' && !changeable) ||
        (call === 'end' && !holders[at])
      )
        continue;
      const calls = {
        add() {
          const holder = new Holder(self, kind === 'direct' ? direct : new TickerRequester());
          finish(holder.start(requestOf(kind, tenths)));
          holders.push(holder);
        },
        change: () => finish(holders[at].change(requestOf('ticker', tenths), { reserveAgain: true })),
        end: () => finish(holders[at].end()),
        clear: () => finish(release(self)),
      };
      kernel.refuses = refused;
      if (refused && call !== 'end') expect(calls[call]).toThrow(expect.objectContaining({ code: 'EPERM' }));
      else calls[call]();
      seen.add(`${call} ${Boolean(refused)}`);
      model.apply(step, at);

      expect(kernel.reservation?.runtime ?? 0).toBe(model.tenths * 1e5);
      expect(holders.map(({ request }) => request?.runtime)).toEqual(
        model.handles.map((entry, it) => (model.holds(it) ? entry.tenths * 1e5 : undefined)),
      );
    }
  }
  fc.assert(fc.property(sequences, play), { seed: 1, numRuns: 150 });
  expect(seen.size).toBe(7);
});

test('a change does not bring back a request that was cleared, unless reserveAgain is set', () => {
  const holder = new Holder(identifySelf(), new TickerRequester());
  kernel.refuses = false;
  finish(holder.start(requestOf('ticker', 10)));
  finish(release(holder.target));
  finish(holder.change(requestOf('ticker', 20)));
  expect(kernel.reservation).toBeUndefined();
  finish(holder.change(requestOf('ticker', 20), { reserveAgain: true }));
  expect(kernel.reservation.runtime).toBe(2e6);
  finish(holder.end());
  expect(holder.state).toEqual({ name: 'released' });
});

test('automatic tickers that are alike use one request, which ends with the last', () => {
  const request = { ...requestOf('ticker', 0), auto: { min: 1e5, max: 5e6 } };
  const [first, second, third] = [0, 1, 2].map(() => new Holder(identifySelf(), new TickerRequester()));
  for (const holder of [first, second, third]) finish(holder.start(request));
  const ids = () => Object.keys(JSON.parse(kernel.requests).requests);
  expect(ids()).toEqual([third.id]);
  finish(first.end());
  finish(second.change({ ...request, period: 5e6 }));
  expect(ids()).toEqual([third.id, second.id]);
  finish(third.end());
  expect(ids()).toEqual([second.id]);
  finish(second.end());
  expect(kernel.reservation).toBeUndefined();
});
