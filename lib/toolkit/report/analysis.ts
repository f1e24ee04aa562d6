import { describeCpus } from '../../core/cpu-list.js';
import { exactDuration, formatDuration } from '../../core/duration.js';
import { describeParams } from '../../core/params.js';
import { NOT_ADMITTED } from '../../core/run.js';
import { percent, plural, show, showList } from '../../core/text.js';
import type { Analysis, Evidence } from '../analysis/analyze.js';
import { table } from './table.js';

const TESTS: Record<string, string> = {
  'enough-cpus': 'having a CPU for each task',
  qpa: 'QPA, which is exact',
  gfb: 'the GFB density bound',
  bcl: 'the BCL test',
  rta: 'response-time analysis',
  baruah: "Baruah's test",
  'rta-lc': 'response-time analysis with limited carry-in',
};

function explain(evidence: Evidence): string {
  if (evidence.kind === 'utilization') return 'The tasks need more than the CPUs have.';
  if (evidence.kind === 'overload') {
    const interval = exactDuration(evidence.interval);
    const demand = exactDuration(evidence.demand);
    const capacity = exactDuration(evidence.capacity);
    return `Released together, the jobs due within ${interval} need ${demand}, and only ${capacity} is there.`;
  }
  if (evidence.kind === 'jobs')
    return `In the model, ${evidence.missed} of the ${evidence.released} jobs of ${show(evidence.task)} in ${formatDuration(evidence.duration)} are late or skipped.`;
  const release = formatDuration(evidence.release);
  const deadline = formatDuration(evidence.deadline);
  return `There are releases under which the job of ${show(evidence.task)} released at ${release} misses its deadline at ${deadline}.`;
}

function deadlines({
  verdict,
  decidedBy,
  evidence,
}: Pick<Analysis, 'verdict' | 'decidedBy' | 'evidence'>): string {
  if (evidence) return `unschedulable. ${explain(evidence)}`;
  if (verdict === 'schedulable') return `schedulable, by ${TESTS[decidedBy ?? '']}.`;
  return 'unknown. No test proves the deadlines, and the search found no miss.';
}

export const isProven = ({ admission, verdict }: Analysis): boolean =>
  admission.admitted && verdict === 'schedulable';

const exceptions = ({ verdict, uncovered = [] }: Analysis): string =>
  verdict === 'schedulable' && uncovered.length > 0
    ? ` That does not cover the jobs of ${showList(uncovered, 5)}, though the model shows no miss.`
    : '';

const deadlinesLine = (analysis: Analysis): string =>
  `Deadlines: ${analysis.domains?.length ? `${analysis.verdict}.` : deadlines(analysis)}${exceptions(analysis)}`;

export const headlineOf = (analysis: Analysis): string =>
  `${analysis.admission.admitted ? '' : `${NOT_ADMITTED}. `}Deadlines: ${deadlines(analysis)}${exceptions(analysis)}`;

/** Why a schedule of this length, in which no job misses, does not contradict the verdict. */
export function whyNoMissIsDrawn({ verdict, evidence }: Analysis, duration: number): string[] {
  if (verdict === 'schedulable') return [];
  const missAt =
    evidence?.kind === 'miss' ? evidence.deadline : evidence?.kind === 'overload' ? evidence.interval : 0;
  if (missAt < duration)
    return ['The schedule below has no miss, but it is only one of many that can happen.'];
  return [
    `The schedule below ends at ${formatDuration(duration)}, before that miss. A longer duration shows it.`,
  ];
}

export function renderAnalysis(analysis: Analysis): string {
  const { admitted, requested, available, problems } = analysis.admission;
  const bound = (time: number | null): string => (time === null ? '-' : formatDuration(time));
  const { domains = [] } = analysis;
  const places = new Map(
    domains.flatMap(({ cpus, tasks }) => tasks.map((position) => [position, ` on ${describeCpus(cpus)}`])),
  );
  const rows = analysis.tasks.map((task, position) => [
    task.name,
    describeParams(task) + (places.get(position) ?? ''),
    percent(task.runtime / task.period),
    bound(task.responseBound),
    bound(task.tardinessBound),
  ]);
  const room = available === null ? 'admission control is off' : `${percent(available)} is free`;
  return [
    table(['task', 'reservation', 'CPU', 'response at most', 'late at most'], rows, 2),
    '',
    `Admission on ${plural(analysis.cpus, 'CPU')}: ${admitted ? `admitted. The tasks ask for ${percent(requested)} of a CPU, and ${room}.` : 'refused.'}`,
    ...problems.map((problem) => `  ${problem}`),
    deadlinesLine(analysis),
    ...domains.map((domain) => `  On ${describeCpus(domain.cpus)}: ${deadlines(domain)}`),
    ...analysis.warnings.map((warning) => `Note: ${warning}`),
  ].join('\n');
}
