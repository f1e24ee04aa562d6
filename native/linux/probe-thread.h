// A thread that only sleeps. Scheduling attributes are tried on it, to learn things from the kernel
// without risk to a thread that matters.
#pragma once

#include "sys.h"

namespace sd {

class ProbeThread {
 public:
  enum Cpus { kCallersCpus, kAnyCpu };

  // Starts the thread, and does not wait for it. Without the privilege to reserve it starts none.
  explicit ProbeThread(Cpus cpus);
  ProbeThread(const ProbeThread&) = delete;
  // Releases the thread, and lets it end.
  ~ProbeThread();

  // 0 until it has first run.
  int tid() const;
  bool IsAsleep() const;
  // Returns 0, or the error with which starting it failed.
  int WaitUntilAsleep() const;
  // It goes straight back to sleep.
  void Wake();
  // Takes it out of the policy, and gives back any bandwidth that it holds.
  void Release();

 private:
  struct Shared;
  Shared* shared_;
  int start_error_ = 0;
};

// A reservation whose bandwidth rounds to nothing. The deadline is as short as can be. A thread
// that wakes under it then keeps its old budget, or is held back, and does not run up a debt that
// at this rate would take hours to repay.
sys::Attr ZeroBandwidth();

// Swaps a reserved thread's bandwidth for none, and demotes it. That leaks nothing even if it
// sleeps, but it must never be reserved again: it may have run up hours of debt between the calls.
bool ShrinkAndDemote(int tid);

}  // namespace sd
