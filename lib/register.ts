// The preload: `node --require sched-deadline/register app.js` reserves a program's event loop without a
// change to its code. This file is built twice: as CommonJS for --require, and as an ES module for --import.
//
// Every Worker inherits the flag, and loading the package would make each a quarter slower to start. So this
// file imports nothing, and loads the package only where there is something to do.

type Preload = typeof import('./realtime/preload/preload.js');

function loadAndRun(): void {
  let loaded: Preload;
  try {
    loaded = process.getBuiltinModule('node:module').createRequire(import.meta.url)('./preload.js');
  } catch {
    // Some Node releases cannot require a module that the program is importing at the same time.
    void import('./realtime/preload/preload.js').then(({ preload }) => preload());
    return;
  }
  loaded.preload();
}

if (process.getBuiltinModule('node:worker_threads').isMainThread || process.env.SCHED_DEADLINE_WATCH)
  loadAndRun();
