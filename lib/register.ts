// The preload: `node --import sched-deadline/register app.js` reserves a program's event loop without a
// change to its code. It has no top-level await, so that --require can load it too.
import { preload } from './preload/preload.js';

preload();
