import { copyFileSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { blocksOf } from '../support/manual.js';
import { asNobody, needPrivilege, needRoot, tempFolder } from '../support/needs.js';
import { CLI, root, run } from '../support/processes.js';
import { expectTiming, within } from '../support/timing.js';

const { cpus } = await needPrivilege();

const numbers = (text, pattern) => [...text.matchAll(pattern)].map((match) => Number(match[1]));
const percents = (text) => numbers(text, /([\d.]+)%/g);

const EXAMPLES = {
  'demo.js'(text) {
    const [plainReplies, , ourReplies] = numbers(text, /sent (\d+) of 300 replies/g);
    expectTiming([plainReplies, ourReplies]).toEqual([within(1, 0.9 * ourReplies), within(250, 300)]);
    const [, turnsBesideRr, turnsBesideOurs] = numbers(text, /had (\d+) of its 160 turns/g);
    expectTiming([turnsBesideRr, turnsBesideOurs]).toEqual([within(0, 100), within(125, 160)]);
    expectTiming(numbers(text, /spinner got ([\d.]+)%/g)).toEqual([within(3.5, 6.5)]);
    const [reserved, ordinary] = /skipped (\d+) jobs; unreserved, (\d+)/.exec(text).slice(1).map(Number);
    expectTiming(reserved).toBeLessThan(ordinary / 2);
    expectTiming(text.match(/ (model|ordinary|kernel) +[\d.]+%/g)).toHaveLength(9);
  },
  'control-loop.js': (text) =>
    expectTiming(text).toMatch(/Speed (99|100|101) after \d{3,4} steps under SCHED_DEADLINE/),
  'capped-worker.js': (text) => expectTiming(percents(text)).toEqual([within(9, 11), within(28, 32)]),
  'fifo-or-deadline.js'(text) {
    const [fifo, besideFifo, reserved, besideReserved] = percents(text);
    expectTiming([fifo, reserved]).toEqual([within(75, 100), within(9, 11)]);
    expectTiming(besideReserved - besideFifo).toBeGreaterThan(50 / cpus);
  },
  'reclaiming.js': (text) =>
    expectTiming(percents(text)).toEqual([within(8, 12), 10, within(75, 100), within(93, 96)]),
  'size-a-job.js': (text) => expectTiming(numbers(text, /(\d+) of 50 jobs missed/g)).toEqual([within(0, 3)]),
};

test('every example is run', () => {
  const elsewhere =
    readFileSync(`${root}test/examples/receivers.test.js`, 'utf8') +
    readFileSync(`${root}examples/demo.js`, 'utf8') +
    readFileSync(`${root}examples/pipeline.ts`, 'utf8');
  const untested = (name) => name.endsWith('.js') && !(name in EXAMPLES) && !elsewhere.includes(`${name}'`);
  expect(readdirSync(`${root}examples`).filter(untested)).toEqual([]);
});

test.each(Object.keys(EXAMPLES))('%s', (name) => {
  const { status, stdout, stderr } = run([process.execPath, `examples/${name}`]);
  expect([status, stderr]).toEqual([0, '']);
  EXAMPLES[name](stdout);
});

test.each([
  [1, 0],
  [25, 1],
])("the manual's test of a step that takes %i ms exits with %i", (ms, status) => {
  const { folder, file } = tempFolder();
  mkdirSync(file('node_modules'));
  symlinkSync(root, file('node_modules/sched-deadline'));
  symlinkSync(`${root}node_modules/vitest`, file('node_modules/vitest'));
  writeFileSync(file('package.json'), '{ "type": "module" }');
  writeFileSync(file('game.test.js'), blocksOf('monitoring.md', 'js')[0]);
  writeFileSync(
    file('game.js'),
    `import { work } from '${root}test/support/work.js'; export const step = () => work(${ms});`,
  );
  expectTiming(
    run([process.execPath, `${root}node_modules/vitest/vitest.mjs`, 'run'], { cwd: folder }).status,
  ).toBe(status);
});

test('pipeline.ts', () => {
  const code = transformSync(readFileSync(`${root}examples/pipeline.ts`, 'utf8'), { loader: 'ts' }).code;
  const { folder, file } = tempFolder();
  mkdirSync(file('node_modules'));
  symlinkSync(root, file('node_modules/sched-deadline'));
  writeFileSync(file('pipeline.mjs'), code);
  writeFileSync(file('package.json'), '{ "type": "module" }');
  copyFileSync(`${root}examples/pipeline-stage.js`, file('pipeline-stage.js'));
  const { status, stdout, stderr } = run([process.execPath, 'pipeline.mjs'], { cwd: folder });
  expect([status, stderr]).toEqual([0, '']);
  expect(readFileSync(file('report.html'), 'utf8')).toContain('Recorded: 3 s');
  expectTiming([stdout.match(/ (model|kernel) +[\d.]+%/g).length, stdout]).toEqual([
    6,
    expect.stringContaining('They agree: true'),
  ]);
});

test('without privilege the demo says so, and shows the rest', (context) => {
  needRoot(context);
  const { status, stdout } = run([...asNobody(), process.execPath, 'examples/demo.js']);
  expect(status).toBe(0);
  expect(stdout.match(/ (model|ordinary|kernel) +[\d.]+%/g)).toHaveLength(6);
  expect(stdout).toMatch(/cannot reserve.*setpriv/s);
});

const readme = readFileSync(`${root}README.md`, 'utf8');

test.each([...readme.matchAll(/```js\n(.*?)```/gs)].map((match) => match[1]))(
  "the README's code runs: %#",
  (code) => {
    const { status, stdout, stderr } = run([process.execPath, '--input-type=module', '-e', code]);
    expect([status, stderr]).toEqual([0, '']);
    const promised = [...code.matchAll(/console\.log.*\/\/ (.*)/g)].map((match) => match[1]);
    expect(promised).not.toEqual([]);
    // Some are measurements.
    for (const line of promised) expectTiming(stdout).toContain(line);
  },
);

test("the README's preload reserves the threads that it shows", () => {
  const [commands, shown] = /```sh\n(echo .*?)```\s*```text\n(.*?)```/s.exec(readme).slice(1);
  const { folder, file } = tempFolder();
  mkdirSync(file('node_modules'));
  symlinkSync(root, file('node_modules/sched-deadline'));
  const script = `${commands.replace('npx sched-deadline', '"$@"')} kill $!`;
  const { stdout } = run(['sh', '-c', script, 'sh', ...CLI], { cwd: folder });
  const withoutIds = (text) => text.replace(/ +\d+ +\d+ | +/g, ' ');
  expectTiming(withoutIds(stdout)).toContain(withoutIds(shown));
});

test('the output that measuring.md shows has the form of the real one', () => {
  /** The first word of each line that is not indented. The figures depend on the machine. */
  const outline = (text) => text.match(/^\w+/gm);
  const { stdout } = run([...CLI, 'compare', 'examples/tasks.yaml', '--load', 8]);
  expectTiming(outline(stdout)).toEqual(outline(blocksOf('measuring.md', 'text')[0]));
});

const lessons = readFileSync(`${root}docs/how-it-works.md`, 'utf8').matchAll(
  /```sh\n(.*)\n```\n\n```text\n([^`]*)```/g,
);

test.each([...lessons].map((match) => match.slice(1)))('How it works: %s', (command, shown) => {
  const { status, stdout } = run(['sh', '-c', command.replace('npx sched-deadline', '"$@"'), 'sh', ...CLI]);
  expect(status).toBe(0);
  for (const line of shown.trim().split('\n')) expect(stdout).toContain(line);
});

test('the recipe for the wall clock ticks on its whole seconds', () => {
  const code = blocksOf('recipes.md', 'js').find((text) => text.includes('hrtimeOf'));
  const times = numbers(run([process.execPath, '--input-type=module', '-e', code]).stdout, /(\d+)/g);
  expect(times).toHaveLength(2);
  expectTiming(times.map((time) => time % 1000)).toEqual([within(0, 5), within(0, 5)]);
});
