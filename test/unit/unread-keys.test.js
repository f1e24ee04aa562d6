// What could change the verdict is read or refused, and what a release has read is still read.
import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { analyze, SchedError } from 'sched-deadline';
import { parseTaskFile } from 'sched-deadline/formats';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { SEEDED } from '../support/arbitraries.js';
import { root } from '../support/processes.js';

const MS = 1e6;
const RELEASED_FORMS = `${root}test/fixtures/files/task-files/`;

// A name such as course.ms.csv gives the file's unit.
test.each(readdirSync(RELEASED_FORMS))('%s, which a release has read, is read', (name) => {
  const unit = name.split('.').slice(1, -1)[0];
  expect(parseTaskFile(readFileSync(RELEASED_FORMS + name), { unit }).tasks).toEqual([
    { name: 'a', runtime: 3 * MS, deadline: 4 * MS, period: 10 * MS },
  ]);
});

const TASKS = 'tasks: [{ wcet: 3, period: 10 }]';

test.each([
  [`${TASKS}\nsporadic_tasks: [{ wcet: 6, period: 10 }]`, 'sporadic_tasks', 'wcet'],
  [`${TASKS}\ndefaults: { deadline: 4 }`, 'defaults', 'deadline'],
  [`${TASKS}\ndefaults: { affinity: 0-1 }`, 'defaults', 'affinity'],
  [`${TASKS}\ndefaults: { jitter: 2 }`, 'defaults', 'jitter'],
  [`${TASKS}\ndefaults: &unused { deadline: 4 }`, 'defaults', 'deadline'],
  ['tasks: [&first { wcet: 3, period: 10 }]\nmore: [*first]', 'more', 'wcet'],
  ['tasks: [{ wcet: 3, period: 10, timing: { deadline: 4 } }]', 'timing', 'deadline'],
])('%j is refused, unless %s is ignored on purpose', (text, key, field) => {
  expect(() => parseTaskFile(text, { unit: 'ms' })).toThrow(
    new RegExp(`${key} is not read, but holds the task field '${field}'.*--column '${key}=ignore'`),
  );
  expect(parseTaskFile(text, { unit: 'ms', columns: { [key]: 'ignore' } })).toMatchObject({
    tasks: [{ runtime: 3 * MS, deadline: 10 * MS }],
    warnings: [],
  });
});

test.each(['deadline', 'default_deadline', 'D'])("a file's own %s is refused, with its line", (key) =>
  expect(() => parseTaskFile(`${TASKS}\n${key}: 4`, { unit: 'ms' })).toThrow(
    `input:2: ${key} is not read, but looks like a default`,
  ),
);

test('numbers of unknown meaning get a note, however deep', () =>
  expect(parseTaskFile(`${TASKS}\nsporadic: [[6, 10]]`, { unit: 'ms' }).warnings).toEqual([
    expect.stringMatching(/^input:2: The numbers under 'sporadic' were left out/),
  ]));

function verdictOf(text) {
  try {
    return analyze(parseTaskFile(text, { unit: 'ms' }).tasks, { cpus: 1 }).verdict;
  } catch (error) {
    if (error instanceof SchedError) return 'refused';
    throw error;
  }
}

const SPELLINGS = [
  ['runtime', 'deadline', 'period'],
  ['wcet_ms', 'relativeDeadline', 'rate_ms'],
  ['C', 'D', 'T'],
];
/** Besides random ones: our own, those that are passed over, and those of other formats. */
const KEYS =
  `name id label work interval offset affinity reclaim bcet average jitter count priority P rate cpu
  tasks Tasks taskset $schema version cpus duration warnings verdict global _comment __proto__`.split(/\s+/);
const key = fc.oneof(fc.constantFrom(...KEYS), fc.stringMatching(/^[a-z_]{1,12}$/));
const times = fc.tuple(fc.integer({ min: 2, max: 6 }), fc.nat(3), fc.nat(8));
/** Each is a way to nest a value further: in a list, or under a key. */
const nestings = fc.array(fc.option(key), { maxLength: 3 });
const nest = (value, steps) => steps.reduce((inner, name) => (name ? { [name]: inner } : [inner]), value);

test('moving a task or a timing field under another key never turns unschedulable into schedulable', () => {
  let changesTheVerdict = 0;
  const choices = fc.record({
    sizes: fc.array(times, { minLength: 2, maxLength: 3 }),
    names: fc.constantFrom(...SPELLINGS),
    moves: fc.constantFrom('a task', 'a deadline', 'a period'),
    into: fc.constantFrom('the file', 'a task'),
    under: key,
    steps: nestings,
    write: fc.constantFrom(JSON.stringify, stringify),
  });
  const property = fc.property(choices, ({ sizes, names, moves, into, under, steps, write }) => {
    const [runtime, deadline, period] = names;
    const tasks = sizes.map(([cost, slack, gap]) => ({
      [runtime]: cost,
      [deadline]: cost + slack,
      [period]: cost + slack + gap,
    }));
    fc.pre(verdictOf(write({ tasks })) === 'unschedulable');

    const field = moves === 'a deadline' ? deadline : period;
    const moved = moves === 'a task' ? tasks.pop() : { [field]: tasks[0][field] };
    if (moves !== 'a task') delete tasks[0][field];
    if (verdictOf(write({ tasks })) === 'schedulable') changesTheVerdict++;

    const added = { [under]: nest(moved, steps) };
    const file =
      into === 'the file' ? { ...added, tasks } : { tasks: tasks.with(0, { ...added, ...tasks[0] }) };
    // A key that is there already would have lost what was moved.
    fc.pre(into === 'the file' ? under !== 'tasks' : !Object.hasOwn(tasks[0], under));
    expect(verdictOf(write(file)), write(file)).not.toBe('schedulable');
  });
  fc.assert(property, { ...SEEDED, numRuns: 2000 });
  expect(changesTheVerdict).toBeGreaterThan(300);
}, 30_000);
