// When the queue sets its timerfd for, with a stand-in for that. It is apart from the tests that use the real one.
import { expect, onTestFinished, test } from 'vitest';
import { addon } from '../../lib/linux/sys/addon.ts';
import { QueuedTimer, SHARED_WAKE_UP } from '../../lib/realtime/timers/queue.ts';

test('timers that are due within 150 µs share a wake-up, and later ones do not', () => {
  const native = addon();
  const { Timer } = native;
  let times;
  native.Timer = class {
    open = (cells) => {
      times = cells;
      return 0;
    };
    set() {}
    keepAlive() {}
    close() {}
  };
  const timers = [];
  const wakeUpWith = (time, slack = SHARED_WAKE_UP) => {
    timers.push(Object.assign(new QueuedTimer(() => {}, slack), { time }));
    timers.at(-1).set();
    return times[0];
  };
  onTestFinished(() => {
    for (const timer of timers) timer.close();
    native.Timer = Timer;
  });
  expect(wakeUpWith(1_000_000)).toBe(1_000_000);
  expect(wakeUpWith(1_151_000)).toBe(1_000_000);
  expect(wakeUpWith(1_150_000)).toBe(1_150_000);
  // A sleep may not wait at all.
  expect(wakeUpWith(1_100_000, 0)).toBe(1_100_000);
});
