import { table } from '../../dist/report/table.js';
import { run, start } from '../support/processes.js';

export const ROUNDS = Number(process.env.ROUNDS ?? 5);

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

/** Runs `work` against `count` busy processes, which end by themselves if this one is killed. */
export async function underLoad(count, work) {
  const busy = Array.from({ length: count }, () =>
    start(['timeout', 120, 'sh', '-c', 'while :; do :; done']),
  );
  try {
    return await work();
  } finally {
    for (const child of busy) child.kill('SIGTERM');
    await Promise.all(busy.map((child) => child.ended));
  }
}
