// Many timers on one thread.
import { underLoad } from '../support/load.js';
import { goal, interleaved, micros, quantile, show, startChild } from './tools.js';

async function streams(kind, load) {
  const receiver = await startChild([process.execPath, 'test/bench/streams-receiver.js']);
  const sender = await startChild([process.execPath, 'test/bench/streams-sender.js', kind, receiver.first]);
  const share = await underLoad(load, sender.finish);
  return { share, error: quantile(await receiver.finish(), 0.99) };
}

export default async function timers() {
  const [IDLE, PLAIN, OURS] = ['setInterval, idle machine', 'setInterval', 'startTicker'];
  const rounds = await interleaved({
    [IDLE]: () => streams('setInterval', 0),
    [PLAIN]: () => streams('setInterval', 16),
    [OURS]: () => streams('startTicker', 16),
  });
  const figure = (name, key) => rounds.over((round) => round[name][key]);
  show(
    '200 streams of a packet every 20 ms, against 16 busy processes',
    ['sender', 'CPU, %', 'p99 error of the gap, µs'],
    rounds.names.map((name) => [
      name,
      (100 * figure(name, 'share')).toFixed(1),
      micros(figure(name, 'error')),
    ]),
  );
  goal("CPU time over setInterval's on an idle machine", figure(OURS, 'share') / figure(IDLE, 'share'), {
    atMost: 2.5,
  });
  goal("p99 error over setInterval's", figure(OURS, 'error') / figure(PLAIN, 'error'), { atMost: 0.1 });

  const { over } = await interleaved(
    {
      run: async () => underLoad(16, (await startChild([process.execPath, 'test/bench/sleeper.js'])).finish),
    },
    3,
  );
  const [start, ticker, sleep, few, many] = ['start', 'ticker', 'sleep', 'few', 'many'].map((key) =>
    over(({ run }) => run[key]),
  );
  show(
    'On a reserved loop, against 16 busy processes, in µs',
    [
      'lateness p50 of sleepUntil',
      'of a lone ticker',
      'cost of a timer beside 100',
      'beside 10,000',
      'starting a ticker',
    ],
    [[sleep, ticker, few, many, start].map((time) => (time / 1000).toFixed(1))],
  );
  goal(
    'sleeps that ended early',
    over(({ run }) => run.early),
    { atMost: 0 },
  );
  goal("their p50 over a lone ticker's", sleep / ticker, { atMost: 1.5 });
  goal('cost of a timer beside 10,000, over that beside 100', many / few, { atMost: 2 });
  goal('ms to start a ticker on a thread that has one', start / 1e6, { atMost: 0.1 });
}
