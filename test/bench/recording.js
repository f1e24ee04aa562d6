// How well a recording finds jobs, and foretells other runtimes, for programs that do not import the package.
import { predict, suggest } from 'sched-deadline';
import { PLACEMENTS, underLoad } from '../support/load.js';
import { agreement, PROGRAMS, recordProgram, taskOf } from '../support/recorded.js';
import { goal, median, ROUNDS, show } from './tools.js';

const SECONDS = 3;
const RUNTIMES = ['2.4ms', '3ms', '4.4ms', '6ms', '9ms'];
const LOAD = 8;
/** Its figures are shares of hundreds of jobs, and no percentiles. */
const MOST_ROUNDS = 3;

const points = (part) => (100 * part).toFixed(1);
const missedOf = ({ missed, skipped, released }) => (missed + skipped) / released;

async function oneRound(program) {
  const { thread, others } = program;
  const step = (reservations, placement) => ({
    reservations,
    around: (work) => underLoad(LOAD, work, placement),
  });
  const changesFor = (runtime) => ({ ...others, [thread]: { runtime } });
  const figuresOf = ({ run, own }) => ({
    late: own[thread].late / own[thread].jobs,
    found: taskOf(run, thread).released / own[thread].jobs,
    worstFound: Math.max(
      ...Object.entries(own).map(([name, { jobs }]) => Math.abs(taskOf(run, name).released / jobs - 1)),
    ),
  });
  // In the group of the load, an unreserved program gets about what it needs, and may never sleep.
  const [starved] = await recordProgram(program, SECONDS, [step({})]);
  // A forecast has the tick in its phase, so it is for the same process. Too small a runtime leaves a backlog, and comes last.
  const runtimes = RUNTIMES.toReversed();
  const [plain, ...recorded] = await recordProgram(program, SECONDS, [
    step({}, PLACEMENTS[1]),
    ...runtimes.map((runtime) => step(changesFor(runtime))),
  ]);
  const rows = { starved: figuresOf(starved), unreserved: figuresOf(plain) };
  for (const [at, runtime] of runtimes.entries()) {
    const inTenMs = Object.fromEntries(
      Object.entries(changesFor(runtime)).map(([name, change]) => [name, { ...change, period: '10ms' }]),
    );
    const reserved = recorded[at];
    const { close, all } = agreement(predict(reserved.run), reserved.run);
    rows[runtime] = {
      ...figuresOf(reserved),
      foretold: missedOf(taskOf(predict(plain.run, inTenMs), thread)),
      close: close / all,
    };
  }
  const { threads } = suggest(plain.run, { maxMissed: 0.01 });
  const advised = threads.filter(({ name }) => name in plain.own);
  const paramsOf = ({ runtime, deadline, period, reclaim }) => ({ runtime, deadline, period, reclaim });
  // Its advice must also hold after a restart.
  const reservations = Object.fromEntries(advised.map((it) => [it.name, paramsOf(it)]));
  const [{ own }] = await recordProgram(program, SECONDS, [step(reservations)]);
  const late = Math.max(...Object.values(own).map((count) => count.late / count.jobs));
  return { rows, suggested: { late, runtime: advised.find(({ name }) => name === thread).runtime } };
}

export default async function recording() {
  for (const name of process.env.PROGRAMS?.split(' ') ?? Object.keys(PROGRAMS)) {
    const rounds = [];
    while (rounds.length < Math.min(ROUNDS, MOST_ROUNDS)) rounds.push(await oneRound(PROGRAMS[name]));
    const over = (row, pick) => median(rounds.map(({ rows }) => pick(rows[row])));
    const cell = (row, figure) =>
      figure in rounds[0].rows[row] ? points(over(row, (it) => it[figure])) : '-';
    const names = ['unreserved', ...RUNTIMES];
    show(
      `${name}, beside ${LOAD} busy processes, in % of its jobs`,
      ['runtime', 'late', 'foretold', 'found', 'within 1 ms'],
      ['starved', ...names].map((row) => [
        row,
        ...['late', 'foretold', 'found', 'close'].map((figure) => cell(row, figure)),
      ]),
    );
    const worst = (rows, pick) => Math.max(...rows.map((row) => over(row, pick)));
    goal(
      `${name}: jobs within 1 ms of the model, at the worst runtime`,
      1 - worst(RUNTIMES, (it) => 1 - it.close),
      { atLeast: 0.98 },
    );
    goal(
      `${name}: points between foretold and late jobs`,
      100 * worst(RUNTIMES, (it) => Math.abs(it.foretold - it.late)),
      { atMost: 5 },
    );
    goal(
      `${name}: jobs found, off the program's count by`,
      worst(names, (it) => it.worstFound),
      { atMost: 0.02 },
    );
    const runtime = median(rounds.map(({ suggested }) => suggested.runtime)) / 1e6;
    goal(
      `${name}: late jobs under what suggest gave for 1% (${runtime} ms)`,
      median(rounds.map(({ suggested }) => suggested.late)),
      { atMost: 0.02 },
    );
  }
}
