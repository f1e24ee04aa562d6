/** Runs for `ms`, not counting the time for which the thread was off the CPU. Reading the CPU clock would change when the kernel throttles it. */
export function work(ms) {
  for (let ran = 0, last = performance.now(); ran < ms; ) {
    const step = performance.now() - last;
    last += step;
    if (step < 0.2) ran += step;
  }
}
