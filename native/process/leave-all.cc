#include "leave-all.h"

#include "../linux/probe-thread.h"
#include "../linux/thread-list.h"
#include "../linux/waking.h"
#include "../supervisor/own-reservation.h"
#include "../supervisor/supervisor.h"
#include "../supervisor/thread-table.h"

namespace sd {
namespace {

// One step of LeaveAll. The thread may still be running the program's code, so a syscall of its is
// interrupted only if nothing else has worked.
void HurryOut(int tid, const sys::Attr& attr, double waited) {
  constexpr double kPatience = 30 * kMs;
  Sampler sampler(tid);
  if (DemoteIfItCannotRun(sampler, attr, waited)) return;
  Wait wait = WaitOf(tid);
  if (wait == Wait::kInterruptible && ShrinkAndDemote(tid)) return;
  LeaveRequest* request = LeaveRequestOf(tid);
  bool will_answer = wait == Wait::kNone && request && request->Send(tid);
  if (!will_answer && (wait != Wait::kNone || waited > kPatience)) SignalThread(tid);
}

}  // namespace

void LeaveAll() {
  EndAllSupervision();
  ForEachThread([](ThreadRecord& record) { record.reservation.ExpectToLeave(); });
  leaving_all++;
  DemoteSelf();
  ThreadList threads;
  double began = Now();
  for (bool any_left = true, last_round = false; any_left && !last_round;) {
    double waited = Now() - began;
    last_round = waited > kHungAfter;
    any_left = false;
    threads.ForEach([&](int tid) {
      sys::Attr attr;
      if (sys::GetAttr(tid, &attr) < 0 || attr.policy != sys::kDeadline) return;
      // The supervisor takes no signal. It leaves by itself, having nothing left to do.
      if (tid == own.tid()) {
        own.LeaveIfThrottled(WakeSupervisor);
      } else {
        HurryOut(tid, attr, waited);
      }
      any_left |= sys::IsReserved(tid);
    });
    if (any_left) SleepFor(kMs);
  }
  // After execve the new program would keep them.
  if (ThreadRecord* self = FindThread(sys::Tid())) {
    self->attributes.RestorePolicy();
    self->attributes.Restore();
  }
  leaving_all--;
}

}  // namespace sd
