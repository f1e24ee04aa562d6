// How much one recording holds.

/** It takes about 250 bytes to hold each, with its job. */
export const MAX_SLICES = 1_000_000;
export const MAX_THREADS = 1024;
