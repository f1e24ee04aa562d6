// On a reserved loop: how late 10,000 sleeps and a lone ticker are, what a timer costs, and what starting a ticker does.
import { reserveEventLoop, sleepUntil, startTicker } from 'sched-deadline';
import { go } from './child.js';
import { median } from './tools.js';

const now = () => process.hrtime.bigint();
const randomTime = (from, span) => from + BigInt(Math.floor(Math.random() * span));

async function sleeps() {
  const start = now() + 500_000_000n;
  const times = Array.from({ length: 10_000 }, () => randomTime(start, 5e9));
  return Promise.all(times.map((time) => sleepUntil(time).then(() => Number(now() - time))));
}

async function loneTicker() {
  const late = [];
  await (
    await startTicker({ period: '500us', duration: '1500ms' }, ({ origin, release }) =>
      late.push(Number(now() - origin) - release),
    )
  ).done;
  return median(late);
}

/** The time to set a timer and have it fire, beside `pending` others. */
async function costBeside(pending) {
  const controller = new AbortController();
  const { signal } = controller;
  for (let left = pending; left > 0; left--)
    sleepUntil(randomTime(now() + 60_000_000_000n, 1e9), { signal }).catch(() => {});
  const costs = [];
  for (let round = 0; round < 100; round++) {
    const began = now();
    await Promise.all(Array.from({ length: 100 }, () => sleepUntil(randomTime(began - 1_000_000n, 1e6))));
    costs.push(Number(now() - began) / 100);
  }
  controller.abort();
  return median(costs);
}

async function startCost() {
  const [tickers, costs] = [[], []];
  for (let count = 0; count < 200; count++) {
    const began = now();
    tickers.push(await startTicker({ period: '20ms', runtime: 'auto' }, () => {}));
    costs.push(Number(now() - began));
  }
  await Promise.all(tickers.map((ticker) => ticker.stop()));
  return median(costs.slice(1));
}

await reserveEventLoop();
await go();
const start = await startCost();
const [ticker, late] = [await loneTicker(), await sleeps()];
const [few, many] = [await costBeside(100), await costBeside(10_000)];
console.log(
  JSON.stringify({
    start,
    ticker,
    sleep: median(late),
    early: late.filter((time) => time < 0).length,
    few,
    many,
  }),
);
