// An Express app with static files, compression and a password hash. It knows nothing of this package.
import { pbkdf2 } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import compression from 'compression';
import express from 'express';

const items = Array.from({ length: 200 }, (_, id) => ({ id, name: `item ${id}` }));
const app = express();
app.get('/json', (_, response) => response.json({ at: Date.now(), items: items.slice(0, 10) }));
app.use('/static', express.static(fileURLToPath(new URL('../..', import.meta.url))));
app.get('/gzip', compression(), (_, response) => response.json({ at: Date.now(), items }));
// About 1 ms of a thread of the pool.
app.get('/hash', (_, response) =>
  pbkdf2('secret', 'salt', 1000, 32, 'sha256', (_, key) => response.end(key)),
);

const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');
console.log(String(server.address().port));
await once(process.stdin, 'data');
console.log('{}');
process.exit();
