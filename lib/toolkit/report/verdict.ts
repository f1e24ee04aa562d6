// A report's conclusions, in sentences.

import { formatDuration } from '../../core/duration.js';
import { jobDeadlineOf, NOT_ADMITTED, type Run } from '../../core/run.js';
import { assumedWork } from '../../core/task.js';
import { percent, plural, show } from '../../core/text.js';
import type { Cause } from '../analysis/causes.js';
import type { Comparison, Figure, TaskComparison } from '../analysis/compare.js';

const CAUSES: Record<Cause, string> = {
  overrun: 'its own overrun',
  interference: 'interference',
  'late-wake-up': 'a late wake-up',
  stall: 'a stall of the machine',
};

function differences(task: TaskComparison): string[] {
  const differs = (name: string, figure: Figure, format: (value: number) => string): string[] =>
    figure.agrees ? [] : [`${name} ${format(figure.measured)} against the model's ${format(figure.model)}`];
  return [
    ...differs('a CPU share of', task.cpuShare, percent),
    ...differs('a median response of', task.responseP50, formatDuration),
    ...differs('a miss ratio of', task.missRatio, percent),
    ...(task.sameReservation ? [] : ["another reservation than the model's"]),
  ];
}

function outcome(runs: readonly Run[]): string {
  const withDeadlines = runs
    .flatMap(({ tasks }) => tasks)
    .filter((task) => Number.isFinite(jobDeadlineOf(task)));
  if (withDeadlines.length === 0) return 'no thread had a period, so no job had a deadline to miss';
  const total = (key: 'released' | 'missed' | 'skipped'): number =>
    withDeadlines.reduce((sum, task) => sum + task[key], 0);
  const missed = total('missed');
  const skipped = total('skipped');
  if (missed + skipped === 0) return `none of ${plural(total('released'), 'job')} missed a deadline`;
  return `${missed} of ${plural(total('released'), 'job')} missed a deadline${skipped > 0 ? ` and ${skipped} never ran` : ''}`;
}

export const lostJobs = (run: Run): boolean => run.tasks.some((task) => task.missed + task.skipped > 0);
const refused = (run: Run): boolean =>
  run.warnings?.some((warning) => warning.startsWith(NOT_ADMITTED)) ?? false;

/** Beside a comparison, the model is only the yardstick. */
function judged(runs: readonly Run[], comparison?: Comparison): readonly Run[] {
  const measured = runs.filter((run) => run.source === 'kernel');
  return comparison && measured.length > 0 ? measured : runs;
}

/** Whether nothing is amiss. Misses that the model foresaw are misses all the same. */
export function isFine(runs: readonly Run[], comparison?: Comparison): boolean {
  return (
    !judged(runs, comparison).some((run) => lostJobs(run) || refused(run)) && comparison?.agrees !== false
  );
}

/** One sentence for the model's runs, and one for the kernel's. */
function results(runs: readonly Run[], saysIfRefused: boolean): string {
  const sentences = [...new Set(runs.map(({ source }) => source))].map((source) => {
    const own = runs.filter((run) => run.source === source);
    const over = own.length > 1 ? ` over ${own.length} runs` : '';
    const but = saysIfRefused && own.some(refused) ? ', but the kernel would refuse these tasks' : '';
    return `${source === 'model' ? 'In the model' : 'On the kernel'}${over}, ${outcome(own)}${but}.`;
  });
  return sentences.join(' ');
}

export function verdict(all: readonly Run[], comparison?: Comparison): string {
  const runs = judged(all, comparison);
  const result = results(runs, !comparison);
  if (!comparison) return result;
  if (comparison.agrees)
    return runs.some(lostJobs)
      ? `${result} The kernel agrees with the model.`
      : `The kernel agrees with the model, and ${outcome(runs)}.`;
  const parted = comparison.tasks.filter((task) => !task.agrees);
  const count = `${parted.length} of ${plural(comparison.tasks.length, 'task')}`;
  return `${runs.some(lostJobs) ? `${result} ` : ''}The kernel disagrees with the model on ${count}: ${show(parted[0].name)} has ${differences(parted[0])[0]}.`;
}

function findings(task: TaskComparison): string[] {
  const found = task.agrees ? [] : [`has ${differences(task).join(', and ')}`];
  if (task.firstDivergence) {
    const { index, release, model, measured } = task.firstDivergence;
    const took = (job: typeof model): string =>
      job ? `took ${formatDuration(job.finish - job.release)}` : 'did not finish';
    found.push(
      `first parts from the model at job ${index}, released at ${formatDuration(release)}: it ${took(measured)}, and in the model ${took(model)}`,
    );
  }
  const causes = Object.entries(task.causes).map(
    ([cause, count]) => `${count} from ${CAUSES[cause as Cause]}`,
  );
  if (causes.length > 0) found.push(`has misses, most likely ${causes.join(', ')}`);
  return found.map((finding) => `${show(task.name)} ${finding}.`);
}

export function remarks(runs: readonly Run[], comparison?: Comparison): string[] {
  const warnings = runs.flatMap((run) => [...(run.warnings ?? []), ...assumedWork(run.input ?? [])]);
  if (!comparison) return [...new Set(warnings)];
  const { share, response, responseRatio, missRatio } = comparison.tolerances;
  const points = (ratio: number): string => `${Number((ratio * 100).toFixed(3))} points`;
  return [
    ...comparison.tasks.flatMap(findings),
    ...new Set([...comparison.notes, ...warnings]),
    `Tolerances: ${points(share)} of CPU share, ${formatDuration(response)} or ${percent(responseRatio)} of median response, ${points(missRatio)} of miss ratio.`,
  ];
}
