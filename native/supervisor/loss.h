// The one warning for a reservation that was ended from outside, or had to be given up. The
// thread's event loop gives it, as a warning of Node's. If that is hung, the watchdog writes it to
// standard error.
#pragma once

#include <atomic>

#include "../linux/clock.h"
#include "../linux/units.h"

namespace sd {

// Each follows "Thread N has lost its reservation, and now runs as an ordinary thread."
constexpr const char* kLostToRefusal =
    "The kernel refuses to change it, because its CPU affinity or its cpuset was narrowed, or the "
    "process lost CAP_SYS_NICE. Undo that, and reserve again.";
constexpr const char* kLostToOutside =
    "Something else changed its policy, as chrt, ananicy and rtkit do. Stop that, and reserve "
    "again.";
constexpr const char* kLostToNice =
    "It was given a positive nice value, which asks it to give way to other programs.";

// Any thread may use it without a lock.
class Loss {
 public:
  void Note(const char* reason) {
    noted_at_ = Now();
    reason_ = reason;
  }

  // The reason, for the one caller that is to give the warning. Otherwise null.
  const char* Take() { return reason_.exchange(nullptr); }
  const char* TakeIfOverdue() { return Now() - noted_at_ > kSecond ? Take() : nullptr; }

 private:
  std::atomic<double> noted_at_{kInfinity};
  std::atomic<const char*> reason_{nullptr};
};

}  // namespace sd
