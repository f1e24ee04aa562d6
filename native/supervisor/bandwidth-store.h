// Bandwidth that no thread is using: that of threads which are out of the policy, and that of
// boosted ones, which the kernel does not count. It is held as a part of the supervisor's own
// reservation, so it comes to less than one CPU.
#pragma once

#include <atomic>

namespace sd {

class BandwidthStore {
 public:
  // Keeps `share` in place of `kept`, and updates that. Any thread may call it. A refusal changes
  // nothing: it is EBUSY for lack of bandwidth, and EPERM if the process may no longer reserve.
  int Keep(double& kept, double share);

  // Only the supervisor may call these two.

  // Takes what is kept again, if the supervisor has been out of the policy.
  void Renew();
  // The share that is free in its root domain, or `most` if that is less. It asks for no more than
  // would fill the store, and takes that for enough.
  double FreeShare(double most);

 private:
  double total() const;
  int Hold(double extra);

  // In millionths of a CPU, so that adding and taking away leaves nothing over.
  std::atomic<int> millionths_{0};
};

inline BandwidthStore store;

}  // namespace sd
