// An unedited Express app on a busy machine: plain, at nice -20, under SCHED_RR, and with the preload.
import { PLACEMENTS, underLoad } from '../support/load.js';
import { goal, interleaved, OURS, quantile, RIVALS, show, startChild } from './tools.js';

const ROUTES = { JSON: '/json', 'a static file': '/static/README.md', gzip: '/gzip', pbkdf2: '/hash' };
const SECONDS = 3;

async function serve(node, placement) {
  const server = await startChild([...node, 'test/bench/express-server.js']);
  const client = await startChild([
    process.execPath,
    'test/bench/express-client.js',
    server.first,
    SECONDS,
    ...Object.values(ROUTES),
  ]);
  const times = await underLoad(16, client.finish, placement);
  await server.finish();
  return Object.fromEntries(
    Object.entries(ROUTES).map(([name, path]) => [name, quantile(times[path], 0.99) / 1e6]),
  );
}

export default async function routes() {
  for (const placement of PLACEMENTS) {
    const servers = Object.entries(RIVALS).map(([name, node]) => [name, () => serve(node, placement)]);
    const rounds = await interleaved(Object.fromEntries(servers));
    const p99 = (name, route) => rounds.over((round) => round[name][route]);
    const names = Object.keys(ROUTES);
    show(
      `Express at 200 requests a second, against 16 busy processes in ${placement}: response p99, in ms`,
      ['server', ...names],
      rounds.names.map((name) => [name, ...names.map((route) => p99(name, route).toFixed(1))]),
    );
    for (const route of names) {
      goal(`${route}, ours over SCHED_RR`, p99(OURS, route) / p99('SCHED_RR', route), { atMost: 1.5 });
      goal(`${route}, ours over plain`, p99(OURS, route) / p99('plain', route), { atMost: 0.7 });
    }
  }
}
