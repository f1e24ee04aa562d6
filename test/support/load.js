import { compile, start } from './processes.js';

/** Nice counts only within a scheduling group: a cgroup, or the autogroup that a new session gets. */
export const PLACEMENTS = ['the same group', 'another group'];

/** Runs `work` against `count` busy processes, whose ids it is given. They end by themselves if this one is killed. */
export async function underLoad(count, work, placement = PLACEMENTS[0], onAndOffMs = []) {
  const busy = start([compile('test/support/busy.c'), count, onAndOffMs].flat(), {
    detached: placement === PLACEMENTS[1],
  });
  try {
    return await work((await busy.line()).split(' ').map(Number));
  } finally {
    busy.stdin.end();
    await busy.ended;
  }
}
