import { inspectHost } from 'sched-deadline';
import { beforeEach, onTestFinished } from 'vitest';
import { has, scratchFolder } from './processes.js';

/** Skips the test and says why. In CI, where everything is there, it fails instead. */
export function need(context, condition, why) {
  if (condition) return;
  if (process.env.CI) throw new Error(`This test may not be skipped in CI. ${why}`);
  context.skip(why);
}

export const needTool = (context, tool) => need(context, has(tool), `It needs ${tool}.`);
export const needRoot = (context) => need(context, process.getuid() === 0, 'It needs root.');

/** Makes every test of the file need the privilege to reserve. Returns the host's facts. */
export async function needPrivilege() {
  const host = await inspectHost().catch((refusal) => ({ refusal }));
  let told = false;
  beforeEach((context) => {
    if (!host.canReserve && !told) console.warn(`Skipped: ${host.refusal.message.split('\n')[0]}`);
    told = true;
    need(context, host.canReserve, `It needs to reserve, which is refused here (${host.refusal?.reason}).`);
  });
  return host;
}

/** A folder that lasts for the present test. */
export function tempFolder() {
  const scratch = scratchFolder();
  onTestFinished(scratch.remove);
  return scratch;
}

/** An ordinary user, who may still read a checkout in a private folder. */
export const asNobody = (more = '') => [
  ...['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'],
  ...[`--inh-caps=+dac_read_search${more}`, `--ambient-caps=+dac_read_search${more}`],
];

/** The prefix that keeps a command to one CPU of its root domain. */
export function onOneCpu(context, host) {
  const domain = host.rootDomains.find((cpus) => cpus.length > 1);
  need(context, domain, 'It needs a root domain of several CPUs.');
  return ['taskset', '-c', domain[0]];
}
