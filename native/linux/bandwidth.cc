#include "bandwidth.h"

#include <deque>

#include "probe-thread.h"
#include "units.h"

namespace sd {

int TryReserving() {
  ProbeThread probe(ProbeThread::kCallersCpus);
  if (int error = probe.WaitUntilAsleep()) return error;
  return sys::SetAttr(probe.tid(), ZeroBandwidth());
}

// One thread can hold at most one CPU. So it takes whole CPUs while it can, and bisects the rest.
double MeasureFreeShare(int cpus) {
  // A power of two, so that a runtime stands for a whole number of the kernel's units.
  double period = std::ldexp(1, std::ilogb(ZeroBandwidth().period));
  std::deque<ProbeThread> probes;
  for (int count = 0; count <= cpus; count++) {
    if (int error = probes.emplace_back(ProbeThread::kCallersCpus).WaitUntilAsleep()) return error;
  }
  for (int whole = 0; whole <= cpus; whole++) {
    auto ask = [&](double share) {
      double runtime = std::max(std::ceil(share * period), kLeastRuntime);
      sys::Attr attr = sys::DeadlineAttr(runtime, period, period, sys::kFlagResetOnFork);
      return sys::SetAttr(probes[whole].tid(), attr) == 0;
    };
    if (ask(1)) continue;
    double free = whole + LargestAdmitted(1, std::ilogb(kBandwidthUnit), ask);
    // Ending the threads takes longer, and other programs would be refused meanwhile.
    sys::Attr none = ZeroBandwidth();
    for (int held = 0; held <= whole; held++) sys::SetAttr(probes[held].tid(), none);
    return free;
  }
  return kInfinity;
}

}  // namespace sd
