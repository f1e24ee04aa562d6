// The one way in which a thread of this process is taken out of the policy.
//
// The kernel takes bandwidth back only from a thread that leaves while it is on a run queue, or
// before its zero-lag time. Demoting a sleeper leaks its bandwidth, and a thread that is runnable
// may fall asleep at any moment. So the thread is asked to demote itself, in a way that interrupts
// none of its syscalls (see linux/waking.h):
//
//   it runs ─────────────────────► a timer on its CPU clock signals it, on its way to user mode
//   it waits in its event loop ──► that is woken, if the thread has loaded the addon
//   it is throttled ─────────────► it cannot answer, nor fall asleep, so it is demoted from outside
//
// The supervisor does no more than that. A reservation that ends for good cannot wait for ever:
//
//   it sleeps in a retried call ─► it is signalled
//   it sleeps in any other call ─► it is demoted as a thread of another process is
#pragma once

#include <atomic>

#include "../linux/sampler.h"

namespace sd {

// Whether a thread has been asked to leave. Any thread may use it without a lock.
class LeaveRequest {
 public:
  // It may be repeated. Returns whether the thread will get a signal once it has run for a tick.
  bool Send(int tid);
  // Makes a request that has not been answered do nothing. False if it is being answered just now.
  bool Withdraw();
  // These two are for the thread itself.
  void Answer();
  void OnTimer(int id);
  // For when the thread has exited.
  void Reset();

 private:
  static constexpr int kNoTimer = -1;
  enum State { kNotAsked, kAsked, kBeingAnswered };
  std::atomic<State> state_{kNotAsked};
  // It is left to expire. Deleting it from another thread can wait for this one, if it is expiring.
  std::atomic<int> timer_{kNoTimer};
};

// For the signal's handler. Whoever owns the threads' reservations defines it. It may be null.
LeaveRequest* LeaveRequestOf(int tid);

// Installs the handler, once. Returns its signal, or 0 if none is free.
int LeaveSignal();

bool BlocksLeaveSignal(int tid);

// Sends the signal at once, which interrupts a syscall. False if that fails, or the thread blocks
// it.
bool SignalThread(int tid);

// Demotes a thread if it is throttled for long enough. `stuck_for` is the time for which it has
// been runnable and not run. Returns whether it did. It is safe in a signal handler.
bool DemoteIfItCannotRun(Sampler& sampler, const sys::Attr& attr, double stuck_for);

// While this is above 0, every thread counts as asked to leave.
inline std::atomic<int> leaving_all{0};

inline void DemoteSelf() {
  if (sys::IsReserved(0)) sys::Demote(0);
}

}  // namespace sd
