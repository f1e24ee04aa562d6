// Polls a URL ten times a second, and outlives requests that fail or hang. Ctrl-C stops it.
//   node poller.js http://127.0.0.1:8080/
import { startTicker } from 'sched-deadline';

const url = process.argv[2] ?? 'http://127.0.0.1:8080/';

async function poll({ index }) {
  // Jobs never overlap, so without a timeout one request that hangs would be the last.
  const response = await fetch(url, { signal: AbortSignal.timeout(300) });
  if (!response.ok) throw new Error(`The status is ${response.status}.`);
  console.log(`poll ${index}: ${await response.text()}`);
}

const onError = (error, { index }) => console.log(`poll ${index} failed: ${error.message}`);
const ticker = await startTicker({ period: '100ms', onError, fallback: true }, poll);
process.once('SIGINT', () => ticker.stop());
await ticker.done;
