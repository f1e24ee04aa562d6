import { table } from '#internals';
import { run } from '../support/processes.js';
import { PRELOADED } from '../support/run-workloads.js';

export { startChild } from '../support/processes.js';

export const ROUNDS = Number(process.env.ROUNDS ?? 7);

export const quantile = (values, share) =>
  Float64Array.from(values).sort()[Math.max(Math.ceil(share * values.length) - 1, 0)];
export const median = (values) => quantile(values, 0.5);
export const micros = (time) => (time / 1000).toFixed(0);

export function show(title, head, rows) {
  console.log(
    `\n${title}\n${table(
      head,
      rows.map((row) => row.map(String)),
    )}`,
  );
}

/** Prints a figure beside its goal. A goal that is not met fails the run. */
export function goal(what, value, { atMost, atLeast }) {
  const met = atMost === undefined ? value >= atLeast : value <= atMost;
  const limit = atMost === undefined ? `at least ${atLeast}` : `at most ${atMost}`;
  console.log(`${met ? 'met   ' : 'MISSED'} ${what}: ${Number(value.toPrecision(3))} (${limit})`);
  if (!met) process.exitCode = 1;
}

export function output(command, options) {
  const result = run(command, options);
  if (result.status !== 0) throw new Error(`${command.join(' ')} failed: ${result.stderr}`);
  return result.stdout;
}

export const NICE = ['nice', '-n', -20];
export const REAL_TIME = ['chrt', '-r', 1];
export const OURS = 'sched-deadline';
/** The ways to start an unedited program. */
export const RIVALS = {
  plain: [process.execPath],
  'nice -20': [...NICE, process.execPath],
  SCHED_RR: [...REAL_TIME, process.execPath],
  [OURS]: PRELOADED,
};

/** Runs each of `cases` once in every round, in turn forwards and backwards. `over` gives the median of a figure, and `ratio` that of two such. */
export async function interleaved(cases, most = ROUNDS) {
  const names = Object.keys(cases);
  const rounds = [];
  for (let round = 0; round < Math.min(ROUNDS, most); round++) {
    rounds[round] = {};
    for (const name of round % 2 ? names.toReversed() : names) rounds[round][name] = await cases[name](round);
  }
  const over = (pick) => median(rounds.map(pick));
  return { names, all: rounds, over, ratio: (above, below) => over(above) / over(below) };
}
