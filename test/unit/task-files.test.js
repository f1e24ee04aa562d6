import { readFileSync } from 'node:fs';
import Ajv from 'ajv';
import fc from 'fast-check';
import { SchedError, simulate } from 'sched-deadline';
import { formatTaskFile, parseRun, parseTaskFile } from 'sched-deadline/formats';
import { describe, expect, test } from 'vitest';
import { SEEDED, task } from '../support/arbitraries.js';
import { root } from '../support/processes.js';

const MS = 1e6;
const TASKS = [
  { name: 'audio', runtime: 1.5 * MS, deadline: 5 * MS, period: 10 * MS },
  { name: 'video', runtime: 8 * MS, deadline: 40 * MS, period: 40 * MS },
];
const CLEAN = {
  json: '// Comments are fine.\n{ "version": 1, "tasks": [\n{ "name": "audio", "runtime": "1500µs", "deadline": "5ms", "period": "10ms" },\n{ "name": "video", "runtime": "8ms", "period": "40ms" },\n] }',
  yaml: 'tasks:\n  - name: audio\n    runtime: 1500 µs\n    deadline: 5ms\n    period: 10ms\n  - { name: video, runtime: 8ms, period: 40ms, deadline: }\n',
  csv: 'name,runtime (µs),deadline_ms,period\naudio,1500,5,10ms\nvideo,8000,,40ms\n',
};
const read = (input, options) => parseTaskFile(input, { name: 'f', ...options });

describe.each(Object.keys(CLEAN))('%s', (format) => {
  const text = CLEAN[format];
  test.each(
    Object.entries({
      clean: text,
      'a byte-order mark': Buffer.from(`\ufeff${text}`),
      'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
      'UTF-16 big-endian with no mark': Buffer.from(text, 'utf16le').swap16(),
      'a Windows code page': Buffer.from(text, 'latin1'),
      CRLF: text.replaceAll('\n', '\r\n'),
      'lone CR': text.replaceAll('\n', '\r'),
      'blank lines': `\n\n${text.replaceAll('\n', '\n\n')}`,
    }),
  )('%s', (_, input) => expect(read(input)).toEqual({ tasks: TASKS, format, warnings: [] }));
});

test.each(
  Object.entries({
    'rt-audit': 'task_name,runtime_us,period_us,deadline_us\naudio,1500,10000,5000\nvideo,8000,40000,\n',
    'semicolons and decimal commas':
      'Name;Runtime (ms);Deadline (ms);Period (ms)\naudio;1,500;5;10\nvideo;8;40;40\n',
    'quoted decimal commas': 'name,runtime_ms,deadline_ms,period_ms\naudio,"1,5",5,10\nvideo,8,40,40',
    'grouped digits':
      'name;runtime_us;deadline_us;period_us\naudio;1.500,0;5.000;10 000\nvideo;8.000;40.000;40.000',
    tabs: 'name\truntime\tdeadline\tperiod\naudio\t1.5ms\t5ms\t10ms\nvideo\t8ms\t\t40ms',
    'odd headers': ' Task Name , RUN TIME [MS] ,deadlineMs, Period in s\naudio, 1.5 ,5,1E-2\nvideo,8,40,.04',
    'a title and empty rows':
      'sep=,\nTasks: rig 2,,,\n,,,\nname,runtime_ms,deadline_ms,period_ms,,\n,,,\naudio,1.5,5,10,,\n# a remark\nvideo,8,40,40\n,,,\n',
    'a row of units': 'name,runtime,deadline_ms,period\n-,µs,ms,[ms]\naudio,１５００,5,10\nvideo,8000,40,40',
    'a Markdown fence': `\`\`\`json\n${JSON.stringify({ version: '1', tasks: TASKS })}\n\`\`\`\n`,
    'a bare JSON list': JSON.stringify(TASKS),
    'YAML merges':
      '- &base { name: audio, runtime: 1.5ms, deadline: 5ms, period: 10ms, reclaim: no }\n- { <<: *base, name: video, runtime: 8ms, deadline: 40ms, period: 40ms }',
  }),
)('%s', (_, input) => expect(read(input)).toMatchObject({ tasks: TASKS, warnings: [] }));

test.each([
  [
    'name,runtime,period\na,1,10',
    /f:2: The column 'runtime' has numbers with no unit.*f:2: The column 'period'/s,
  ],
  ['name,runtime_us,period_us\na,"1,500",10000', /f:2: 'runtime_us' is '1,500', which could be 1500 or 1.5/],
  ['name;runtime_us;period_us\na;1.500;10000', /could be 1.5 or 1500/],
  ['name,runtime_ms,period_ms\na,1,5,10', /f:2: This row has 4 cells/],
  ['name,runtime_ms,period_ms,dedline_ms\na,1,10,5', /f:1: The column 'dedline_ms'.*Did you mean 'deadline'/],
  ['name,runtime_ms,period_ticks\na,1,10', /The column 'period_ticks'/],
  ['name,runtime_ms,runtime_us,period_ms\na,1,1,10', /Two columns give the runtime/],
  [
    'title\n\nname,runtime_ms,period_ms\n"a\nb",1,10\n\nc,11,10',
    /f:7: tasks\[1\].runtime is '11ms', but must be at most the period/,
  ],
  ['name,runtime_ms,period_ms\n"a,1,10', /f:2: This is not valid CSV/],
  ['name,runtime_ms,period_ms\n', /no task below/],
  ['{"tasks": [\n{"runtime": "1ms",\n"perod": "2ms"}]}', /f:3: tasks\[0\].perod is not a known field/],
  ['{"tasks": [\n{"runtime": 2, "period": 10}]}', /f:2: .*write '2us', '2ms' or '2s'/],
  ['{"tasks": [{"runtime": "1ms", "period": "2ms",\n"period": "3ms"}]}', /f:2: 'period' is given twice/],
  ['{"tasks": [\n{"runtime": 1ms}]}', /f:2: This is not valid JSON/],
  ['{"tasks": [{"runtime": "1ms", "period": "2ms"}], "cpu": 2}', /cpu is not a known field/],
  ['{"version": 2, "jobs": []}', /^f:1: version is 2.*Upgrade/],
  ['tasks:\n  - runtime: 1ms\n    period: 2ms\n    runtime: 2ms', /f:4: 'runtime' is given twice/],
  ['cpu: 2\ntasks:\n  - runtime: 1 mss\n    period: 2ms', /f:1: cpu is not.*f:3: .*unknown unit 'mss'/s],
  ['tasks:\n  - {runtime: 1ms, period: 2ms}\n---\ntasks: []', /second YAML document/],
  ['tasks: [\n', /not valid YAML/],
  ['', /empty/],
  ['hello there', /not a task file/],
  [Buffer.from('PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0[Content_Types].xml'), /workbook/],
])('%j is refused with its line and cause', (input, message) => expect(() => read(input)).toThrow(message));

test('what is ignored or guessed is said, and options settle what is ambiguous', () => {
  const { warnings } = read(
    Buffer.from('early,1,10,\nname,runtime_ms,period_ms,floor\nZoë,1,10,3', 'latin1'),
  );
  expect(warnings).toEqual([
    expect.stringMatching(/^f:3: .*windows-1252/),
    expect.stringMatching(/^f:1: .*above the header/),
    expect.stringMatching(/^f:2: .*'floor'/),
  ]);
  const polish = Buffer.from('name;runtime_us;period_us\n\xb3;1.500;10000', 'latin1');
  expect(read(polish, { encoding: 'windows-1250', decimal: ',' }).tasks[0]).toMatchObject({
    name: 'ł',
    runtime: 1.5 * MS,
  });
  expect(read(`${CLEAN.csv}Total,9500,45,50ms`)).toMatchObject({
    tasks: TASKS,
    warnings: [expect.stringMatching(/^f:4: .*a total/)],
  });
  const damaged = Buffer.concat([Buffer.from(`${CLEAN.csv}# `), Buffer.of(0x92)]);
  expect(read(damaged)).toMatchObject({
    tasks: TASKS,
    warnings: [expect.stringMatching(/^f:4: .*may be wrong here/)],
  });
  expect(read(Buffer.from('name,runtime,period\n\x8a,1ms,2ms', 'latin1')).tasks[0].name).toBe('Š');
  expect(read(Buffer.from('C,T\n10µs,200µs', 'latin1')).tasks[0].period).toBe(200_000);
  expect(read('- {name: 007, runtime: 1ms, period: 2ms}').tasks[0].name).toBe('007');
});

const manyKeys = (count) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`x${at}`, 1]));

test.each(
  Object.entries({
    size: [' '.repeat(5 * 2 ** 20), '4 MiB'],
    'JSON nesting': ['['.repeat(1e6), '32 levels'],
    'YAML nesting': [`tasks: ${'['.repeat(1e5)}`, '32 levels'],
    'YAML values': [
      `- { runtime: 1ms, period: 2ms, work: { samples: [${'1, '.repeat(999_000)}] } }`,
      '200000 keys and',
    ],
    'empty YAML values': ['-\n'.repeat(1e6), '200000 keys and'],
    "a file's keys": [JSON.stringify({ tasks: TASKS, ...manyKeys(100_000) }), 'limit is 20000'],
    "a task's keys": [JSON.stringify([{ ...TASKS[0], ...manyKeys(100_000) }]), 'limit is 20000'],
    'an alias bomb': [
      `tasks: &a0 [x, x]\n${Array.from({ length: 40 }, (_, at) => `k${at}: &a${at + 1} [*a${at}, *a${at}]`).join('\n')}`,
      '1000000 values',
    ],
    'an alias loop': ['tasks: &a [*a]', 'no finished anchor'],
    rows: [`runtime,period\n${'1ms,2ms\n'.repeat(5000)}`, 'limit is 4096'],
    instances: [
      '{"tasks": {"a": {"policy": "SCHED_DEADLINE", "dl-runtime": 9, "instance": 2000000000}}}',
      'from 0 to 4096',
    ],
    loops: [
      '{"tasks": {"a": {"policy": "SCHED_DEADLINE", "dl-runtime": 9, "phases": {"p": {"loop": 2000000000, "run": 1}, "q": {"run": 1}}}}}',
      'unroll',
    ],
  }),
)('the limit on %s is enforced', { timeout: 5000 }, (_, [input, why]) =>
  expect(() => read(input)).toThrow(why),
);

test('YAML that is too long to read back is written with a warning', { timeout: 20_000 }, () => {
  const tasks = [{ ...TASKS[0], work: { samples: Array(200_000).fill(MS) } }];
  expect(formatTaskFile({ tasks }, 'yaml').warnings).toEqual([expect.stringContaining('Use JSON')]);
});

describe('round trips', () => {
  const name = fc.oneof(
    fc.constantFrom('=1+1', "'=x", '#a', 'a,"b";c', 'null', '007', '-', 'tasks:'),
    fc.stringMatching(/^[!-~]([ -~]{0,8}[!-~])?$/),
  );
  const tasks = fc.array(
    fc.tuple(task, name, fc.boolean()).map(([it, called, reclaim]) => ({ ...it, name: called, reclaim })),
    { minLength: 1, maxLength: 4 },
  );
  const canonical = (list) => simulate(list, { cpus: 1, duration: 1 }).input;
  const schema = new Ajv({ strict: false }).compile(
    JSON.parse(readFileSync(`${root}docs/task-file.schema.json`)),
  );

  test.each(['json', 'yaml', 'csv'])('%s keeps every task', (format) => {
    fc.assert(
      fc.property(tasks, (list) => {
        const { text, warnings } = formatTaskFile({ tasks: list }, format);
        expect(warnings).toEqual([]);
        expect(read(text)).toEqual({ tasks: canonical(list), format, warnings: [] });
        if (format === 'json') expect(schema(JSON.parse(text))).toBe(true);
        if (format === 'csv') expect(text).not.toMatch(/^"?[=+@-]/m);
      }),
      SEEDED,
    );
  });

  test('rt-app keeps every reservation', () => {
    const reservations = (list) => list.map(({ runtime, deadline, period }) => [runtime, deadline, period]);
    fc.assert(
      fc.property(tasks, (list) => {
        expect(reservations(read(formatTaskFile({ tasks: list }, 'rt-app').text).tasks)).toEqual(
          reservations(list),
        );
      }),
      SEEDED,
    );
  });

  test('the schema refuses what the reader refuses', () => {
    for (const bad of [
      { period: '1ms' },
      { runtime: '1ms' },
      { runtime: '1', period: '2ms' },
      { runtime: '1ms', period: '2ms', dedline: '1ms' },
      { runtime: '1ms', period: '2ms', work: [{}] },
    ]) {
      expect(schema({ tasks: [bad] })).toBe(false);
      expect(() => read(JSON.stringify({ tasks: [bad] }))).toThrow(SchedError);
    }
  });

  test('a damaged file gives tasks or our error, and nothing else', () => {
    const sources = [...Object.values(CLEAN), formatTaskFile({ tasks: TASKS }, 'rt-app').text];
    fc.assert(
      fc.property(
        fc.constantFrom(...sources),
        fc.nat(),
        fc.nat(12),
        fc.stringMatching(/^[[\]{}:,"'*&!?<\n a1-]{0,4}$/),
        (text, place, cut, patch) => {
          const at = place % text.length;
          try {
            return read(text.slice(0, at) + patch + text.slice(at + cut)).tasks.length > 0;
          } catch (error) {
            if (error instanceof SchedError) return true;
            throw error;
          }
        },
      ),
      { ...SEEDED, numRuns: 4000 },
    );
  });

  test('a saved run comes back whole', () => {
    fc.assert(
      fc.property(tasks, (list) => {
        const saved = JSON.stringify(simulate(list, { cpus: 2, duration: '50ms', trace: true }));
        expect(parseRun(saved)).toEqual(JSON.parse(saved));
      }),
      { ...SEEDED, numRuns: 50 },
    );
  });
});

describe('files of format version 1', () => {
  const stored = readFileSync(`${root}test/fixtures/files/run-v1.json`, 'utf8');

  test('a measured run opens whole', () => expect(parseRun(stored)).toEqual(JSON.parse(stored)));

  test('a newer or a damaged one is refused', () => {
    expect(() => parseRun(stored.replace('"version":1', '"version":3'))).toThrow('Upgrade');
    expect(() => parseRun(stored.replace(/"missed":\d+/, '"missed":"x"'), { name: 'r' })).toThrow(
      'r: tasks[0].missed',
    );
    expect(() => parseRun(stored.slice(0, 500))).toThrow('not a saved run');
  });
});
