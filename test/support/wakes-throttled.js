// A supervised thread that the kernel hangs in its sleep. That happens if the thread is put back in the policy before
// the kernel's zero-lag timer has fired, as when the host of a virtual machine holds up the timer's CPU. Here the timer
// is late for another reason: the thread runs up a debt that the supervisor does not know of.
//
// It spins until a line comes on stdin, sleeps, and prints a line when it has woken.
import { setTimeout as delay, setImmediate as turn } from 'node:timers/promises';
import { Flag, getAttr, Policy, reserveEventLoop, setAttr } from 'sched-deadline';
import { work } from './work.js';

const reservation = await reserveEventLoop({ minRuntime: '1ms' });
const trips = () => reservation.usage().supervisor.trips;

let told = false;
process.stdin.once('data', () => {
  told = true;
});

/** Spins until it has been ordinary for so long that the kernel has forgotten its last reservation. */
async function becomeOrdinary(giveUpAt) {
  while (Date.now() < giveUpAt) {
    const [before, { policy }] = [trips(), getAttr(0)];
    work(100);
    await turn();
    if (policy === Policy.OTHER && getAttr(0).policy === Policy.OTHER && trips() === before) return true;
  }
  return false;
}

const giveUpAt = Date.now() + 5000;
let isOrdinary = await becomeOrdinary(giveUpAt);
console.log('spinning');
while (isOrdinary && !told) isOrdinary = await becomeOrdinary(giveUpAt);

if (isOrdinary) {
  // This is over before the supervisor's next look. Repaying it takes some tenths of a second.
  setAttr(0, { policy: Policy.DEADLINE, runtime: 2000, deadline: 2_000_000, flags: Flag.RESET_ON_FORK });
  work(0.2);
  setAttr(0, { policy: Policy.OTHER, flags: Flag.RESET_ON_FORK });
}
await delay(150);
console.log(isOrdinary ? 'woken' : 'it never became ordinary');
process.exit();
