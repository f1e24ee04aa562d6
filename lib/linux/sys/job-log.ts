// The cells in which a loop tells a recording of a finished job: see native/node/job-log.cc. Times are on the addon's clock.

export const JOB_RELEASE = 0;
export const JOB_START = 1;
export const JOB_FINISH = 2;
/** How many jobs were skipped just before it. */
export const JOB_SKIPPED = 3;
/** The loop's, at that time. */
export const JOB_DEADLINE = 4;
export const JOB_PERIOD = 5;
export const JOB_CELLS = 6;
