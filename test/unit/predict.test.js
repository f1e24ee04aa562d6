// predict, suggest and the reports, on recordings of made-up threads. They need no privilege.
import { readFileSync, writeFileSync } from 'node:fs';
import { compare, predict, simulate, suggest } from 'sched-deadline';
import { parseRun } from 'sched-deadline/formats';
import {
  renderHtml,
  renderPerfetto,
  renderSuggestion,
  renderTable,
  renderTimeline,
} from 'sched-deadline/report';
import { describe, expect, test } from 'vitest';
import { costOf } from '../fixtures/recorded/jobs.js';
import { everyTenMs, play, recordingOf } from '../support/captures.js';
import { tempFolder } from '../support/needs.js';
import { cli } from '../support/processes.js';
import { within } from '../support/timing.js';

const MS = 1e6;
const filter = { ...play(everyTenMs(costOf)), comm: 'filter' };
const idle = {
  slices: [
    [7, 7.01],
    [1900, 1900.01],
  ],
  comm: 'idle',
};
const RESERVED = [
  { time: 0, policy: 6, runtime: 9 * MS, deadline: 10 * MS, period: 10 * MS, reclaim: false },
];
const run = recordingOf([filter, idle]);
const missedWith = (recording, runtime) => predict(recording, { filter: { runtime } }).tasks[0].missed;

describe('predict', () => {
  test('it is the model of the same jobs, with the recorded tick', () => {
    const task = {
      runtime: '3ms',
      period: '10ms',
      offset: '1ms',
      catchUp: true,
      work: { samples: everyTenMs(costOf).map(([, ms]) => ms * MS) },
    };
    const withTick = (tick) => simulate([task], { cpus: 2, duration: '4s', tick, trace: true }).tasks[0];
    const { tasks, tick, source } = predict(run, { filter: { runtime: '3ms' } });
    expect([tasks.length, tasks[0].tid, tick, source]).toEqual([1, 101, 4 * MS, 'model']);
    expect(tasks[0].jobs).toEqual(withTick('4ms').jobs);
    expect(tasks[0].missed).toBeLessThan(withTick(0).missed);
  });

  test('a reserved recording needs no changes, and compare leaves its other threads out', () => {
    const reserved = recordingOf([{ ...filter, scheduling: RESERVED }, idle]);
    expect(compare(predict(reserved), reserved)).toMatchObject({
      agrees: true,
      tasks: [{ name: 'filter', firstDivergence: null }],
    });
    expect(predict(reserved, { filter: { period: '20ms' } }).tasks[0]).toMatchObject({
      runtime: 9 * MS,
      deadline: 20 * MS,
    });
  });

  test('a sleep within a job is slept in the model too', () => {
    const slices = everyTenMs(() => 0).flatMap(([due]) => [
      [due, due + 0.5],
      [due + 2, due + 3.5],
    ]);
    const sleeper = recordingOf([{ slices, scheduling: RESERVED }]);
    expect(predict(sleeper).tasks[0].response).toMatchObject({ min: 3.5 * MS, max: 3.5 * MS });
  });

  test('setInterval builds up no backlog in the model, as it does not in Node', () => {
    let due = 1;
    const jobs = Array.from({ length: 390 }, (_, n) => {
      due += n % 7 < 3 && n % 90 < 40 ? 11 : 10;
      return [due, 4];
    });
    const timer = recordingOf([{ ...play(jobs), comm: 'filter' }]);
    const [task] = predict(timer, { filter: { runtime: '2ms', period: '10ms' } }).tasks;
    expect([timer.tasks[0].pacing, task.completed, task.response.max]).toEqual([
      'interval',
      within(195, 205),
      within(0, 50 * MS),
    ]);
  });

  test('it says what it assumed', () => {
    const sink = { ...play(filter.finishes.map((finish) => [finish, 0.5])), comm: 'sink' };
    const changing = [RESERVED[0], { ...RESERVED[0], time: 3000 * MS, runtime: 5 * MS }];
    expect(
      predict(recordingOf([{ ...filter, scheduling: changing }, sink]), { sink: { runtime: '1ms' } })
        .warnings,
    ).toEqual([
      "The model assumes that 'filter' had 9ms/10ms/10ms all the time.",
      expect.stringMatching(/jobs of 'sink' come at the recorded times, though 'filter' wakes it/),
    ]);
  });

  test('it takes a run of the model too', () => {
    const model = simulate([{ name: 'a', runtime: '2ms', period: '10ms', work: '3ms' }], {
      cpus: 1,
      duration: '1s',
    });
    expect([model.tasks[0].missed > 0, predict(model, { a: { runtime: '4ms' } }).tasks[0].missed]).toEqual([
      true,
      0,
    ]);
  });

  test.each([
    [{ filtre: { runtime: '3ms' } }, "The run has no task 'filtre'. Did you mean 'filter'?"],
    [{}, /has a reservation.*--set filter.runtime=2ms/],
    [{ filter: { period: '5ms' } }, /changes.filter.runtime is missing.*no reservation/],
    [{ idle: { runtime: '1ms' } }, /changes.idle.period is missing.*no period was found/],
    [{ filter: { runtime: '11ms' } }, /runtime is '11ms', but must be at most the period, 10ms/],
    [{ filter: { runtime: 3 } }, /minimum is 1024 ns.*write '3ms'/],
    [{ filter: { runtme: '3ms' } }, /Did you mean 'runtime'/],
    [[], /changes is an empty list, but must be an object/],
  ])('the changes %j are refused', (changes, message) => {
    expect(() => predict(run, changes)).toThrow(message);
  });

  test('a promise is no run', () => {
    for (const call of [predict, suggest]) expect(() => call(Promise.resolve(run))).toThrow(/Await it first/);
  });
});

describe('suggest', () => {
  /** The same program, started at other times between two ticks. */
  const restarts = [0, 0.8, 1.6, 2.4, 3.2].map((later) =>
    recordingOf(
      [{ ...play(everyTenMs(costOf).map(([due, cost]) => [due + later, cost])), comm: 'filter' }],
      4010,
    ),
  );
  const worstOf = (runtime) => Math.max(...restarts.map((it) => missedWith(it, runtime))) / 400;
  /** With each overrun noticed at once, as when the thread wakes another. */
  const exactly = (runtime) => missedWith({ ...run, tick: 0 }, runtime) / 400;

  test.each([0.2, 0.05, 0.001])(
    'it finds the least runtime that misses at most %d of the jobs',
    (maxMissed) => {
      const suggestion = suggest(run, { maxMissed, headroom: 0 });
      const [{ runtime }] = suggestion;
      expect([...suggestion]).toEqual([
        { pid: 101, runtime, deadline: 10 * MS, period: 10 * MS, reclaim: false },
      ]);
      expect(worstOf(runtime)).toBeLessThanOrEqual(maxMissed);
      expect(exactly(runtime)).toBeLessThanOrEqual(maxMissed);
      expect(exactly(Math.floor(0.97 * runtime))).toBeGreaterThan(maxMissed);
      expect(suggestion).toMatchObject({ meetsTarget: true, analysis: { verdict: 'schedulable' } });
      expect(suggest(run, { maxMissed, headroom: 0.2 })[0].runtime).toBeGreaterThan(runtime);
    },
  );

  test('its table is the worst that predict gives', () => {
    const suggestion = suggest(run, { maxMissed: 0.1, headroom: 0 });
    const { table } = suggestion.threads[0];
    for (const { runtime, missed } of table) {
      expect(missed).toBe(exactly(runtime));
      expect(missed).toBeGreaterThanOrEqual(worstOf(runtime));
    }
    expect(renderSuggestion(suggestion)).toMatch(
      /filter +101 .*→.*\nmissed, at worst +[\d.]+%.*would be admitted/s,
    );
  });

  test('it says so if a job cannot fit, or the host would refuse', () => {
    const long = suggest(recordingOf([play(everyTenMs((n) => (n % 50 === 9 ? 13 : 1)))]));
    expect(long).toMatchObject({
      meetsTarget: false,
      warnings: expect.arrayContaining([expect.stringMatching(/still misses.*longest job needs 13ms/)]),
    });
    expect(suggest({ ...run, machine: { reserved: 1.7 } }).analysis.admission.admitted).toBe(false);
  });

  test('a thread with no period gets a share, and reclaims', () => {
    expect([...suggest(recordingOf([{ slices: [[0, 9000]] }]))]).toEqual([
      { pid: 101, runtime: 7.5 * MS, deadline: 10 * MS, period: 10 * MS, reclaim: true },
    ]);
  });
});

describe('a recording is a run like any other', () => {
  const saved = () => {
    const path = tempFolder().file('run.json');
    writeFileSync(path, JSON.stringify(run));
    return path;
  };

  test('it is saved and read whole, and so is its prediction', () => {
    for (const it of [run, predict(run, { filter: { runtime: '3ms' } })])
      expect(parseRun(JSON.stringify(it))).toEqual(JSON.parse(JSON.stringify(it)));
  });

  test('every report takes it', () => {
    expect(renderTable(run)).toMatch(
      /^filter +none, a job every 10 ms +ordinary +20.2%.* 400 +0 +0\nidle +none +ordinary.* 2 +- +0$/m,
    );
    expect(renderTimeline(run)).toMatch(/^filter +ordinary +\|.*█/m);
    expect(JSON.parse(renderPerfetto(run)).traceEvents.filter(({ name }) => name === 'CPU 0')).toHaveLength(
      402,
    );
    expect(renderHtml(run)).toMatch(/none of 400 jobs missed.*Recorded: 4 s/s);
  });

  test('simulate --set foretells, and names a wrong name or field', () => {
    const path = saved();
    const { stdout } = cli(['simulate', path, '--set', 'filter.runtime=3ms', '--json']);
    expect(JSON.parse(stdout).tasks).toMatchObject([{ runtime: 3 * MS, missed: missedWith(run, '3ms') }]);
    expect(
      cli(['simulate', path, '--set', 'filter.runtime=3ms', '--rules', 'textbook', '--explain']).stdout,
    ).toMatch(/textbook rules.*is throttled until d = /s);
    expect(cli(['simulate', path, '--set', 'filtr.runtime=3ms'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("Did you mean 'filter'"),
    });
    expect(cli(['simulate', path, '--set', 'filter=3ms'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('NAME.FIELD=VALUE'),
    });
  });

  test('--set keeps the jobs of a task file as they were', () => {
    const input = JSON.stringify([{ name: 'a', runtime: '5ms', period: '10ms' }]);
    const { input: tasks } = JSON.parse(
      cli(['simulate', '--cpus', 1, '--set', 'a.runtime=2ms', '--json'], { input }).stdout,
    );
    expect(tasks).toMatchObject([{ runtime: 2 * MS, work: 4 * MS }]);
  });

  test('suggest prints commands, and writes a task file that check accepts', () => {
    const path = saved();
    const { status, stdout } = cli(['suggest', path, '--max-missed', '10%', '-o', `${path}.tasks.json`]);
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/sched-deadline set 101 --runtime [\d.]+ms --period 10ms\n$/),
    ]);
    expect(JSON.parse(readFileSync(`${path}.tasks.json`, 'utf8')).tasks).toMatchObject([
      { name: 'filter', period: '10ms' },
    ]);
    expect(cli(['check', `${path}.tasks.json`]).stdout).toContain('admitted');
    expect(cli(['suggest', path, '--max-missed', '5']).stderr).toContain('must be a percentage');
  });

  test.each(['check', 'convert', 'measure'])('%s does not take a stand-in for a reservation', (command) => {
    expect(cli([command, saved()])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('None of the recorded threads has a reservation'),
    });
  });
});
