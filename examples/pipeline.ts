// Records a pipeline of three Workers, finds the runtimes that they need, reserves them, and sets the kernel beside
// the model. It writes report.html, or the file that you name. Run it as root, with `npx tsx pipeline.ts`.
import { writeFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { MessageChannel, Worker } from 'node:worker_threads';
import { compare, predict, record, setDeadlines, suggest } from 'sched-deadline';
import { renderHtml, renderSuggestion, renderTable } from 'sched-deadline/report';

// Your own program. Its Workers know nothing of this package.
const { port1: fromSensor, port2: toFilter } = new MessageChannel();
const filtered = new Int32Array(new SharedArrayBuffer(4));
const stages = [
  { name: 'sensor', port: toFilter },
  { name: 'filter', port: fromSensor, filtered },
  { name: 'output', filtered },
];
const workers = stages.map((workerData) => {
  const transferList = workerData.port ? [workerData.port] : [];
  return new Worker(new URL('pipeline-stage.js', import.meta.url), { workerData, transferList });
});
await delay(1000);

// 1. What do the threads do, as they are?
const before = await record(0, { duration: '3s' });
console.log(renderTable(before));

// 2. With which runtimes would at most one job in ten be late, even if each cost a fifth more?
const suggestion = suggest(before, { maxMissed: 0.1, headroom: 0.2 });
console.log(`\n${renderSuggestion(suggestion)}\n`);

// 3. Reserve them, and record again.
const reservations = await setDeadlines(suggestion);
const after = await record(
  suggestion.map(({ pid }) => pid),
  { duration: '3s' },
);
await reservations.release();
await Promise.all(workers.map((worker) => worker.terminate()));

// 4. Did the kernel do what the model says?
const model = predict(after);
const comparison = compare(model, after);
console.log(renderTable([model, after]));
console.log('They agree:', comparison.agrees);
writeFileSync(process.argv[2] ?? 'report.html', renderHtml([model, after], { comparison }));
