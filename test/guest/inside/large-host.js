// What one worker for each of 8 CPUs leaves to a busy neighbour. Latency means nothing in a guest, but shares over 10 s do.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { test } from 'node:test';
import { PRELOADED, runWorkloads } from '../../support/run-workloads.js';
import { assertNoLeak, totals } from './support.js';

const PLAIN = [process.execPath];

async function neighboursShare(node, kind) {
  const workers = Array(availableParallelism()).fill([node, kind]);
  const [neighbour] = await runWorkloads([[PLAIN, 'hung'], ...workers], 10, undefined, 3000);
  return neighbour.share;
}

for (const kind of ['pool', 'hung']) {
  test(`beside workers (${kind}) with the preload, it keeps 0.75 of its share`, async () => {
    const before = totals();
    const plain = await neighboursShare(PLAIN, kind);
    const ours = await neighboursShare(PRELOADED, kind);
    console.log(
      `Beside ${kind}: plain ${plain.toFixed(2)}, ours ${ours.toFixed(2)}, ratio ${(ours / plain).toFixed(2)}.`,
    );
    assert.ok(ours / plain >= 0.75);
    await assertNoLeak(before);
  });
}
