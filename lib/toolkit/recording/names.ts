// Names that a person can tell apart. They depend on the order in which threads started, and not on their ids, so two
// recordings of one program have the same.
import type { ThreadCapture } from './capture.js';

type Named = Pick<ThreadCapture, 'pid' | 'tid' | 'comm' | 'processComm' | 'waitsOn'>;

/** The threads of one pool wait on one condition variable, whose futexes lie within this many bytes. */
const CONDITION_SIZE = 16;
/** In the order in which Node starts them. */
const NODE_POOLS = ['v8-helper', 'libuv-pool'];

/** Older Node releases name none of their threads. */
function poolsOfNode(threads: readonly Named[]): Map<Named, string> {
  const pools: Named[][] = [];
  for (const thread of threads) {
    const isAlike = ({ waitsOn }: Named): boolean =>
      Math.abs(Number(waitsOn) - Number(thread.waitsOn)) < CONDITION_SIZE;
    const pool = threads.filter(isAlike);
    if (pool.length > 1 && pool[0] === thread) pools.push(pool);
  }
  return new Map(NODE_POOLS.flatMap((name, at) => pools[at]?.map((thread) => [thread, name] as const) ?? []));
}

/** `threads` are oldest first. A thread that was never named has its process's name. */
export function nameThreads(threads: readonly Named[]): string[] {
  const processes = [...new Set(threads.map(({ pid }) => pid))];
  const pools = new Map(
    processes.flatMap((pid) => {
      const unnamed = threads.filter((it) => it.pid === pid && it.comm === 'node');
      return [...poolsOfNode(unnamed)];
    }),
  );
  const bases = threads.map((thread) => {
    const { pid, tid, comm, processComm } = thread;
    if (tid === pid) return processes.length > 1 ? comm || 'main' : 'main';
    return pools.get(thread) ?? (comm === processComm || comm === 'node' || comm === '' ? 'thread' : comm);
  });
  const taken = new Set(bases);
  return bases.map((base) => {
    if (bases.indexOf(base) === bases.lastIndexOf(base)) return base;
    let number = 1;
    while (taken.has(`${base}-${number}`)) number++;
    taken.add(`${base}-${number}`);
    return `${base}-${number}`;
  });
}
