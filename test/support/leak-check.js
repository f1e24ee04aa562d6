// After each test file, the free bandwidth must be what it was before the whole run. A failure of
// this hook is never retried, and a leak fails every later file too.
import { afterAll } from 'vitest';
import { idleBandwidth } from './idle-bandwidth.js';

afterAll(idleBandwidth);
