// What the tests' own programs use of lib/. They run without vitest, so the build bundles this as `#internals`.
export { reserveIn } from '../../lib/cli/in-partition.ts';
export { mix, seededRandom } from '../../lib/core/random.ts';
export { moveToCgroup } from '../../lib/linux/host/partitions/cgroups.ts';
export { cgroupWithCpus } from '../../lib/linux/host/partitions/join.ts';
export { createPartition, removePartition } from '../../lib/linux/host/partitions/manage.ts';
export { runAsync } from '../../lib/linux/steps.ts';
export { addon } from '../../lib/linux/sys/addon.ts';
export { cpuTime, now, sleepUntil } from '../../lib/linux/sys/clock.ts';
export { readText, schedState } from '../../lib/linux/sys/proc.ts';
export { trySetAffinity } from '../../lib/linux/sys/syscalls.ts';
export { table } from '../../lib/toolkit/report/table.ts';
