// http-server.js [reserved|watched]: a node:http server on loopback, whose handler builds a small JSON reply.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { reserveEventLoop, watchEventLoop } from 'sched-deadline';
import { go } from './child.js';

const items = Array.from({ length: 50 }, (_, id) => ({ id, name: `item ${id}` }));
const server = createServer((_, response) => response.end(JSON.stringify({ at: Date.now(), items })));
await once(server.listen(0, '127.0.0.1'), 'listening');
const reservation = process.argv[2] === 'reserved' ? await reserveEventLoop() : null;
if (process.argv[2] === 'watched') watchEventLoop();
await go(server.address().port);
server.close();
server.closeAllConnections();
await reservation?.release();
console.log('{}');
