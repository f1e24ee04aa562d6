// npm run test:mutants [-- PART PARTS]: shows that the scenarios need every constant and branch of the supervisor's
// rule. It doubles and halves each constant, and makes each condition always true and always false. Some scenario must
// fail for each constant, and for each side of a branch. It lists those that none noticed, and then exits with 1.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { root, scratchFolder } from './processes.js';
import { SCENARIOS } from './scenarios.js';

const [part = 0, parts = 1] = process.argv.slice(2).map(Number);
const mutants = [];

/** One program has all the mutants, and the variable MUTANT chooses among them. */
const add = (description) => `Is(${mutants.push(description) - 1})`;
const PRELUDE = `#include <cstdlib>
inline bool Is(int mutant) { static int chosen = atoi(getenv("MUTANT")); return mutant == chosen; }
`;

function mutateLine(line, place) {
  const [, type, name, value] = /^constexpr (double|int) (\w+) = (.*);/.exec(line) ?? [];
  if (name)
    return `const ${type} ${name} = (${value}) * (${add(`${name} doubled`)} ? 2 : ${add(`${name} halved`)} ? 0.5 : 1);`;
  if (/^\s*\/\//.test(line)) return line;
  const where = (change) => add(`${place}, ${change}: ${line.trim()}`);
  return line
    .replace('std::array<double, kCostsRemembered>', 'std::array<double, 128>')
    .replace(/\bif \(/, () => `if (${where('never')}) {} else if (`)
    .replace(/ \? /g, () => ` && !${where('never')} || ${where('always')} ? `);
}

const { file, remove } = scratchFolder();
mkdirSync(file('supervisor/rule'), { recursive: true });
symlinkSync(`${root}native/linux`, file('linux'));
for (const name of readdirSync(`${root}native/supervisor/rule`)) {
  const lines = readFileSync(`${root}native/supervisor/rule/${name}`, 'utf8').split('\n');
  writeFileSync(
    file(`supervisor/rule/${name}`),
    lines.map((line, at) => mutateLine(line, `${name}:${at + 1}`)).join('\n'),
  );
}
writeFileSync(file('prelude.h'), PRELUDE);
process.env.SIMULATED_HOST = file('host');
execFileSync('c++', [
  '-O2',
  '-std=c++17',
  '-w',
  '-include',
  file('prelude.h'),
  `-I${file('supervisor')}`,
  '-o',
  file('host'),
  `${root}test/support/simulated-host/main.cc`,
]);

function fails({ figure, least, most }) {
  try {
    const value = figure();
    return !(value >= least && value <= most);
  } catch {
    // The mutant crashed or hung.
    return true;
  }
}

// A mutant may loop for ever.
process.env.HOST_TIMEOUT = 4000;
process.env.MUTANT = -1;
if (SCENARIOS.some(fails)) throw new Error('A scenario fails with no mutant.');
const only = new RegExp(process.env.ONLY ?? '');
for (const [number, description] of mutants.entries()) {
  if (number % parts !== part || !only.test(description)) continue;
  process.env.MUTANT = number;
  const at = SCENARIOS.findIndex(fails);
  // One that has noticed a mutant is likely to notice the next.
  if (at >= 0) SCENARIOS.unshift(...SCENARIOS.splice(at, 1));
  if (at >= 0) continue;
  console.log(`Not noticed: ${description}`);
  process.exitCode = 1;
}
console.log(`There are ${mutants.length} mutants.`);
remove();
