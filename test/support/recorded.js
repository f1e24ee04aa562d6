// Runs the programs of fixtures/recorded, and rt-app, under `record`. Each gives its own count of its jobs too.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { record, setDeadlines } from 'sched-deadline';
import { now } from '../fixtures/recorded/jobs.js';
import { run, scratchFolder, start } from './processes.js';
import { median } from './timing.js';

export const PERIOD_MS = 10;

async function startNode(name) {
  const child = start([process.execPath, `test/fixtures/recorded/${name}.js`]);
  await child.line();
  let text = '';
  child.stdout.on('data', (chunk) => {
    text += chunk;
  });
  async function finish() {
    child.stdin.end('\n');
    await child.ended;
    return JSON.parse(text);
  }
  return { pid: child.pid, finish };
}

let nsPerLoop;

/** Like the others: jobs of 1.5 ms, and one of 8 in every 12. */
function startRtApp() {
  const { folder, file, remove } = scratchFolder();
  const write = (global, phases) =>
    writeFileSync(
      file('task.json'),
      JSON.stringify({ global: { log_basename: 'log', ...global }, tasks: { job: { phases } } }),
    );
  const phase = (loop, us) => ({
    loop,
    run: us,
    timer: { ref: 'unique', period: 1000 * PERIOD_MS, mode: 'absolute' },
  });
  const rows = () =>
    readFileSync(file('log-job-0.log'), 'utf8')
      .split('\n')
      .map((line) => line.trim().split(/\s+/).map(Number))
      .filter((cells) => cells.length > 10 && cells[0] === 0);
  if (!nsPerLoop) {
    write({ duration: 1, calibration: 100 }, { only: phase(1, 10_000) });
    run(['rt-app', 'task.json'], { cwd: folder });
    nsPerLoop = median(rows().map((cells) => cells[2])) / 100;
  }
  // Its calibration is a whole number, so the lengths are scaled in its place.
  const scaled = (us) => Math.round((us * 100) / nsPerLoop);
  write(
    { duration: 120, calibration: 100 },
    { light: phase(11, scaled(1500)), heavy: phase(1, scaled(8000)) },
  );
  const child = start(['rt-app', 'task.json'], { cwd: folder, stdio: 'ignore' });
  async function finish() {
    child.kill('SIGTERM');
    await child.ended;
    // The columns are idx, perf, run, period, start, end, rel_st and slack, in µs. The slack is left at the job's end.
    const jobs = rows().map(([, , ran, , began, , , slack]) => [
      (began + ran + slack) / 1000 - PERIOD_MS,
      (began + ran) / 1000,
    ]);
    remove();
    return { job: jobs };
  }
  return { pid: child.pid, finish };
}

/** For each program: how to start it, and the thread whose runtime matters. */
export const PROGRAMS = {
  timer: { start: () => startNode('timer'), thread: 'main', others: {} },
  pipeline: {
    start: () => startNode('pipeline'),
    thread: 'filter',
    others: { source: { runtime: '1ms' }, sink: { runtime: '2ms' } },
  },
  'rt-app': { start: startRtApp, thread: 'job', others: {} },
};

function tidOf(pid, name) {
  const isNamed = (tid) => readFileSync(`/proc/${pid}/task/${tid}/comm`, 'utf8').trim() === name;
  return name === 'main' ? pid : Number(readdirSync(`/proc/${pid}/task`).find(isNamed));
}

async function recordOnce(pid, seconds, { reservations = {}, around = (work) => work() }) {
  await setDeadlines(
    Object.entries(reservations).map(([name, params]) => ({
      period: 1e6 * PERIOD_MS,
      ...params,
      pid: tidOf(pid, name),
    })),
  );
  let origin;
  const onProgress = (elapsed) => {
    if (elapsed > 0) origin ??= now() - elapsed / 1e6;
  };
  const recording = await around(() => record(pid, { duration: `${seconds}s`, onProgress }));
  // So that the last jobs have ended.
  await delay(300);
  return { recording, origin };
}

/**
 * Records a new instance of the program once for each step, with the step's `reservations` by the names of its threads.
 * Each gives the run, and for each thread the program's own count of the jobs that came due in it, and of the late ones.
 */
export async function recordProgram(program, seconds, steps) {
  const { pid, finish } = await program.start();
  const recorded = [];
  let logs;
  try {
    await delay(700);
    for (const step of steps) recorded.push(await recordOnce(pid, seconds, step));
  } finally {
    logs = await finish();
  }
  const countOf = (jobs, origin) => {
    const inside = jobs.filter(([due]) => due >= origin && due < origin + 1000 * seconds);
    return { jobs: inside.length, late: inside.filter(([due, end]) => end - due > PERIOD_MS).length };
  };
  return recorded.map(({ recording, origin }) => ({
    run: recording,
    own: Object.fromEntries(Object.entries(logs).map(([name, jobs]) => [name, countOf(jobs, origin)])),
  }));
}

export const taskOf = ({ tasks }, name) => tasks.find((task) => task.name === name);

/** How many of the recorded jobs of reserved threads end within 1 ms of the model's, and how many there are. */
export function agreement(model, recording) {
  const pairs = model.tasks.flatMap((task) => {
    const finishes = new Map(task.jobs.map(({ index, finish }) => [index, finish]));
    return taskOf(recording, task.name).jobs.map(({ index, finish }) =>
      Math.abs(finishes.get(index) - finish),
    );
  });
  return { close: pairs.filter((difference) => difference <= 1e6).length, all: pairs.length };
}
