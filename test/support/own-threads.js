// What has been done to the threads of the calling process.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { getAttr, Policy } from 'sched-deadline';
import { readText } from '#internals';

function attrs() {
  return readdirSync('/proc/self/task').flatMap((tid) => {
    try {
      return { tid, ...getAttr(Number(tid)) };
    } catch {
      // It has just exited.
      return [];
    }
  });
}

export const threadNames = () => attrs().map(({ tid }) => readText(`/proc/self/task/${tid}/comm`)?.trim());

export const attrOfThread = (name) =>
  attrs().find(({ tid }) => readText(`/proc/self/task/${tid}/comm`)?.trim() === name);

export function raised() {
  const all = attrs();
  const under = (policy) => all.filter((attr) => attr.policy === policy).length;
  return {
    realTime: under(Policy.RR),
    nice: all.filter(({ nice }) => nice === -20).length,
    reserved: under(Policy.DEADLINE),
  };
}

/** The same, once the calling thread is not on a trip out of the policy, in which its helpers step back too. */
export async function settled() {
  for (let tries = 0; tries < 50 && raised().reserved < 2; tries++) await delay(50);
  return raised();
}

export const realTimePriorities = () =>
  attrs().flatMap(({ policy, priority }) => (policy === Policy.RR ? priority : []));

/** The first argument of the syscall in which a thread waits. It may be at work for a moment, so this is the median of nine readings. */
async function usualWait({ tid }) {
  const readings = [];
  for (; readings.length < 9; await delay(10))
    readings.push(Number(readFileSync(`/proc/self/task/${tid}/syscall`, 'utf8').split(' ')[1] ?? 0));
  return readings.sort((a, b) => a - b)[4];
}

export const realTimeWaits = () =>
  Promise.all(
    attrs()
      .filter(({ policy }) => policy === Policy.RR)
      .map(usualWait),
  );
