// What a reader must know before trusting a simulated run.

import { groupByDomain, isPinned } from '../../core/affinity.js';
import { describeCpus } from '../../core/cpu-list.js';
import { exactDuration, formatDuration } from '../../core/duration.js';
import { type Domain, freeBandwidth, partOfMachine } from '../../core/machine.js';
import { BANDWIDTH_UNIT, bandwidth } from '../../core/params.js';
import { Releases } from '../../core/releases.js';
import { NOT_ADMITTED, type Run } from '../../core/run.js';
import { assumedWork, type ResolvedTask } from '../../core/task.js';
import { percent, show } from '../../core/text.js';

function refusal(specs: readonly ResolvedTask[], machine: Domain, cpus: number): string | undefined {
  const outside = specs.find(({ period }) => period < machine.periods.min || period > machine.periods.max);
  if (outside) {
    const limits = `${exactDuration(machine.periods.min)} to ${exactDuration(machine.periods.max)}`;
    return `${show(outside.name)} has a period of ${exactDuration(outside.period)}, and it takes ${limits}`;
  }
  for (const group of groupByDomain(specs, cpus)) {
    const asked = group.members.reduce((sum, at) => sum + bandwidth(specs[at].runtime, specs[at].period), 0);
    const free = Math.max(freeBandwidth(partOfMachine(machine, group.cpus.length, cpus)), 0);
    const where = isPinned(specs) ? ` on ${describeCpus(group.cpus)}` : '';
    if (asked > free)
      return `they ask for ${percent(asked / BANDWIDTH_UNIT)} of a CPU${where}, and ${percent(free / BANDWIDTH_UNIT)} is free`;
  }
  return undefined;
}

export function modelWarnings(specs: readonly ResolvedTask[], run: Run, machine: Domain): string[] {
  const why = refusal(specs, machine, run.cpus);
  const unjudged = specs.find(
    (spec) =>
      Releases.of(spec).at(0) + spec.deadline > run.duration &&
      spec.arrivals?.length !== 0 &&
      spec.jobCount > 0,
  );
  return [
    ...(why ? [`${NOT_ADMITTED}: ${why}.`] : []),
    ...assumedWork(run.input),
    ...(unjudged
      ? [
          `The run ends after ${formatDuration(run.duration)}, before the first deadline of ${show(unjudged.name)}. Give a longer duration, with its unit.`,
        ]
      : []),
  ];
}
