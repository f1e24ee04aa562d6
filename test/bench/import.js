// What importing the package adds to starting Node.
import { goal, median, output, show } from './tools.js';

const STARTS = 41;
const PROGRAMS = {
  nothing: '',
  // What Node's loader takes for any first file. This one imports nothing.
  'one small file': "import './test/support/work.js';",
  'the package': "import 'sched-deadline';",
};

function startTimes(env) {
  const times = Object.values(PROGRAMS).map(() => []);
  for (let start = 0; start < STARTS; start++) {
    for (const [at, code] of Object.values(PROGRAMS).entries()) {
      const began = performance.now();
      output([process.execPath, '--input-type=module', '-e', code], { env });
      times[at].push(performance.now() - began);
    }
  }
  return times.map(median);
}

export default function importTime() {
  // A variable such as NODE_EXTRA_CA_CERTS can make Node itself several times slower to start.
  const rows = Object.entries({ "This shell's environment": process.env, 'An empty one': {} }).map(
    ([name, env]) => [name, ...startTimes(env)],
  );
  show(
    `The ms that a program takes which imports, medians of ${STARTS} starts`,
    ['environment', ...Object.keys(PROGRAMS)],
    rows.map(([name, ...times]) => [name, ...times.map((time) => time.toFixed(0))]),
  );
  for (const [name, bare, , importing] of rows)
    goal(`${name}, over a bare start`, importing / bare, { atMost: 1.25 });
}
