// What one worker for each of 8 CPUs leaves to a busy neighbour. Latency means nothing in a guest, but shares over 10 s do.
import assert from 'node:assert/strict';
import { availableParallelism } from 'node:os';
import { afterEach, test } from 'node:test';
import { PRELOADED, runWorkloads } from '../../support/run-workloads.js';
import { assertNoLeak, totals } from './support.js';

const PLAIN = [process.execPath];
/** A share depends on how many threads the kernel happens to leave on the neighbour's CPU, so one round says little. */
const ROUNDS = Number(process.env.ROUNDS ?? 4);
/** A round includes the first seconds, in which the pools still have their boost. So compare only rounds of one length. */
const ROUND_SECONDS = Number(process.env.ROUND_SECONDS ?? 10);

const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const describe = (shares) => `${mean(shares).toFixed(2)} (${shares.map((it) => it.toFixed(2)).join(', ')})`;

async function neighboursShare(node, kind) {
  const workers = Array(availableParallelism()).fill([node, kind]);
  const [neighbour] = await runWorkloads([[PLAIN, 'hung'], ...workers], ROUND_SECONDS, undefined, 3000);
  return neighbour.share;
}

const before = totals();
afterEach(() => assertNoLeak(before));

for (const kind of ['pool', 'hung']) {
  test(`beside workers (${kind}) with the preload, it keeps 0.75 of its share`, async () => {
    const [plain, ours] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      plain.push(await neighboursShare(PLAIN, kind));
      ours.push(await neighboursShare(PRELOADED, kind));
    }
    const ratio = mean(ours) / mean(plain);
    console.log(
      `Beside ${kind}: plain ${describe(plain)}, ours ${describe(ours)}, ratio ${ratio.toFixed(2)}.`,
    );
    assert.ok(ratio >= 0.75);
  });
}
