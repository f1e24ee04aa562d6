// A reserved receiver. It prints how far each gap between two packets of a stream is from 20 ms.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { reserveEventLoop } from 'sched-deadline';
import { clock, go } from './child.js';

const [latest, errors] = [[], []];
const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 }).on('message', ([id, counted]) => {
  const time = clock();
  if (counted) errors.push(Math.abs(time - latest[id] - 20e6));
  latest[id] = time;
});
await once(socket.bind(0, '127.0.0.1'), 'listening');
await reserveEventLoop({ runtime: '1ms', period: '2ms' });
await go(socket.address().port);
socket.close();
console.log(JSON.stringify(errors));
