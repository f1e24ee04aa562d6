// No call reads how much bandwidth the kernel has free. So it is found by asking for some, and at
// once giving it back.
#pragma once

namespace sd {

// The largest share below `refused` for which ask(share) is true, to within `refused` / 2^`steps`.
template <typename Ask>
double LargestAdmitted(double refused, int steps, Ask ask) {
  double admitted = 0;
  for (int step = 0; step < steps; step++) {
    double middle = (admitted + refused) / 2;
    (ask(middle) ? admitted : refused) = middle;
  }
  return admitted;
}

// Whether a thread with the caller's privilege and affinity can be reserved: 0, or -errno.
int TryReserving();

// The share that is free in the caller's root domain of `cpus` CPUs, exactly. It is infinite if
// admission control is off, and -errno on failure.
double MeasureFreeShare(int cpus);

}  // namespace sd
