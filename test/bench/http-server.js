// http-server.js [reserved|watched]: a node:http server on loopback, whose handler builds a small JSON reply.
// With `watched` it has two ports, and is watched while its client is at the second.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { reserveEventLoop, watchEventLoop } from 'sched-deadline';
import { go } from './child.js';

const items = Array.from({ length: 50 }, (_, id) => ({ id, name: `item ${id}` }));
const respond = (_, response) => response.end(JSON.stringify({ at: Date.now(), items }));
const servers = [createServer(respond)];
if (process.argv[2] === 'watched') {
  let watcher;
  servers.push(createServer(respond));
  servers[0].on('connection', () => {
    watcher?.stop();
    watcher = undefined;
  });
  servers[1].on('connection', () => {
    watcher ??= watchEventLoop();
  });
}
for (const server of servers) await once(server.listen(0, '127.0.0.1'), 'listening');
const reservation = process.argv[2] === 'reserved' ? await reserveEventLoop() : null;
await go(servers.map((server) => server.address().port));
for (const server of servers) server.close().closeAllConnections();
await reservation?.release();
console.log('{}');
