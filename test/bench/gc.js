import { underLoad } from '../support/load.js';
import { median, micros, output, ROUNDS, show } from './tools.js';

const JOB = 'test/bench/gc-job.js';
const VARIANTS = {
  "allocates, V8's own young generation": [JOB, 2000, 48],
  'allocates, our default': [JOB, 2000],
};

export default async function gc() {
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push(
      await underLoad(8, () =>
        Object.values(VARIANTS).map((args) => JSON.parse(output([process.execPath, ...args]))),
      ),
    );
  }
  show(
    'Garbage collection: 2000 jobs of 3 ms in every 5 ms, against 8 busy processes. Response times in µs',
    ['job', 'p50', 'p99', 'max', 'missed or skipped'],
    Object.keys(VARIANTS).map((name, at) => {
      const over = (key) => median(rounds.map((round) => round[at][key]));
      return [name, ...['p50', 'p99', 'max'].map((key) => micros(over(key))), over('lost')];
    }),
  );
}
