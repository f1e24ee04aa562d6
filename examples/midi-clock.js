// A MIDI clock over UDP, as ipMIDI carries it. Type a tempo, or stop, or continue. Ctrl-D ends it.
//   node midi-clock.js 21928
import { createSocket } from 'node:dgram';
import { createInterface } from 'node:readline';
import { startTicker } from 'sched-deadline';

const CLOCK = 0xf8;
const START = 0xfa;
const CONTINUE = 0xfb;
const STOP = 0xfc;

const socket = createSocket('udp4');
const send = (byte) => socket.send(Buffer.of(byte), Number(process.argv[2] ?? 21928), '127.0.0.1');
/** MIDI has 24 pulses to a quarter note. */
const periodAt = (bpm) => `${(bpm * 24) / 60}Hz`;

// Instruments count the pulses, so none may be skipped.
const options = { period: periodAt(120), runtime: '1ms', catchUp: true, fallback: true };
const clock = await startTicker(options, () => send(CLOCK));
send(START);

for await (const line of createInterface({ input: process.stdin })) {
  if (line === 'stop') {
    clock.pause();
    send(STOP);
  } else if (line === 'continue') {
    send(CONTINUE);
    clock.resume();
  } else {
    // The new tempo counts from the last pulse, so the beat does not stumble.
    await clock.update({ period: periodAt(Number(line)) }).catch((error) => console.error(error.message));
  }
}
await clock.stop();
socket.close();
