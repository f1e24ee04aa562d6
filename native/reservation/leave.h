// The one way in which a thread of this process is taken out of the policy.
//
// The kernel takes bandwidth back only from a thread that leaves while it is on a run queue.
// Demoting a sleeper leaks its bandwidth, and a thread that is runnable may fall asleep at any
// moment. So the thread is signalled, and demotes itself in the handler. A throttled thread cannot
// take the signal, but with that pending it cannot go to sleep either. It is demoted from outside.
#pragma once

#include <atomic>

#include "../linux/sampler.h"

namespace sd {

// Whether a thread has been asked to leave. Any thread may use it without a lock.
class LeaveRequest {
 public:
  // Signals the thread. It fails if there is no handler, or no more signals may be queued.
  int Send(int tid);
  // Makes a signal that is still pending do nothing. False if the handler is running just now.
  bool Withdraw();
  // For the handler, on the thread itself.
  void Handle();

 private:
  enum State { kNotAsked, kAsked, kBeingHandled };
  std::atomic<State> state_{kNotAsked};
};

// Installs the handler, once. Returns its signal, or 0 if none is free.
int LeaveSignal();

// Sends the signal without a request, which only makes the thread run for an instant.
int WakeThread(int tid);

// False if there is no signal, or the thread blocks it.
bool CanBeAskedToLeave(int tid);

// Demotes a thread that has been asked to leave, if it cannot take the signal. `stuck_for` is the
// time for which it has not run. Returns whether it did. It is safe in a signal handler.
bool DemoteIfItCannotRun(Sampler& sampler, const sys::Attr& attr, double stuck_for);

// Takes every reserved thread of this process out of the policy, as the process ends. It is safe
// in a signal handler.
void LeaveAll();

}  // namespace sd
