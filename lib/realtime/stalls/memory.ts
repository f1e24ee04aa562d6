// Whether the process is short of memory, which a stall's counters do not show.
import { dirname } from 'node:path';
import { readText } from '../../linux/sys/proc.js';

export interface MemoryFacts {
  /** Whether V8's heap is so full that it collects ever more often. */
  heapIsNearLimit?: boolean;
  /** Whether a cgroup of the process has reached memory.high or memory.max since this was last asked. */
  cgroupWasShort?: boolean;
}

/** The limit includes the young generation, which a heap of live objects cannot use. */
const NEAR_LIMIT = 0.6;

/** Cgroup v2 counts them in the cgroup that has the limit, which may be an ancestor. */
function countLimitEvents(): number {
  let count = 0;
  try {
    let path = /^0::(.*)/m.exec(readText('/proc/self/cgroup') ?? '')?.[1];
    for (; path; path = path === '/' ? undefined : dirname(path)) {
      const events = readText(`/sys/fs/cgroup${path}/memory.events`) ?? '';
      for (const [, number] of events.matchAll(/^(?:high|max) (\d+)/gm)) count += Number(number);
    }
  } catch {
    // No descriptor is free, and that must not end the watching.
  }
  return count;
}

export class MemoryWatch {
  private limitEvents = countLimitEvents();

  read(): MemoryFacts {
    const before = this.limitEvents;
    this.limitEvents = countLimitEvents();
    // Loading node:v8 takes milliseconds, so it waits for the first stall.
    const heap = process.getBuiltinModule('node:v8').getHeapStatistics();
    return {
      heapIsNearLimit: heap.total_heap_size > NEAR_LIMIT * heap.heap_size_limit,
      cgroupWasShort: this.limitEvents > before,
    };
  }
}
