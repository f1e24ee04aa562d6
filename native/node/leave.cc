// Makes threads of this process demote themselves, in a signal handler. Such a thread is on a run
// queue, so the kernel takes its bandwidth back. The signal wakes a sleeper for that, and keeps it
// awake until it is handled.
#include <atomic>

#include "../linux/log.h"
#include "../linux/sampler.h"
#include "../linux/signals.h"
#include "../linux/thread-list.h"
#include "../linux/threads.h"
#include "addon.h"

namespace {

std::atomic<int> leave_signal{0};

// A signal names its request by a place here. A pointer would not do, since another process can
// put any value in a signal.
constexpr int kMostRequests = 4096;
std::atomic<LeaveRequest*> requests[kMostRequests];

void OnLeave(int, siginfo_t* details, void*) {
  KeepErrno keep;
  LeaveRequest* request = nullptr;
  if (details->si_code != SI_TKILL) {
    request = requests[static_cast<unsigned>(details->si_value.sival_int) % kMostRequests];
    int asked = kAsked;
    if (!request || !request->compare_exchange_strong(asked, kBeingHandled)) return;
  }
  if (sys::IsReserved(0)) sys::Demote(0);
  if (request) *request = kNotAsked;
}

bool HandlerIsInstalled() {
  return leave_signal && CurrentAction(leave_signal).sa_sigaction == OnLeave;
}

Napi::Value LeaveSignal(const Napi::CallbackInfo& info) {
  std::lock_guard lock(installing);
  if (!HandlerIsInstalled()) leave_signal = 0;
  // Programs that use real-time signals mostly count from either end.
  for (int signal = SIGRTMIN + 8; !leave_signal && signal < SIGRTMAX; signal++) {
    struct sigaction action = CurrentAction(signal);
    if (action.sa_handler == SIG_DFL && Install(signal, OnLeave, action)) leave_signal = signal;
  }
  return Int(info, leave_signal);
}

int Ask(int tid) {
  if (!HandlerIsInstalled()) return -ENOSYS;
  return sys::Result(syscall(SYS_tgkill, getpid(), tid, leave_signal.load()));
}

Napi::Value AskToLeave(const Napi::CallbackInfo& info) { return Int(info, Ask(IntArg(info, 0))); }

// Calls visit(tid) for each reserved thread of this process, and returns their number.
template <typename Visit>
int EachReserved(Visit visit) {
  int count = 0;
  ThreadList().ForEach([&](int tid) {
    if (!sys::IsReserved(tid)) return;
    visit(tid);
    count++;
  });
  return count;
}

Napi::Value LeaveAllNow(const Napi::CallbackInfo&) {
  LeaveAll();
  logging::Flush();
  return Napi::Value();
}

}  // namespace

int AskToLeaveUnlessCancelled(int tid, LeaveRequest* request) {
  int place = 0;
  while (place < kMostRequests && requests[place] && requests[place] != request) place++;
  if (place == kMostRequests || !HandlerIsInstalled()) return -ENOSYS;
  requests[place] = request;
  *request = kAsked;
  siginfo_t details = {};
  details.si_code = SI_QUEUE;
  details.si_value.sival_int = place;
  return sys::Result(syscall(SYS_rt_tgsigqueueinfo, getpid(), tid, leave_signal.load(), &details));
}

void LeaveAll() {
  EndAllSupervision();
  if (sys::IsReserved(0)) sys::Demote(0);
  int left = EachReserved(Ask);
  // Each has 200 ms to demote itself. A throttled thread cannot take the signal, and is then
  // demoted from here.
  for (int round = 0; left && round < 200; round++) {
    SleepFor(1e6);
    left = EachReserved([](int) {});
  }
  if (!left) return;
  EachReserved([](int tid) {
    if (supervisor::Sampler(tid).IsOnRunQueue()) sys::Demote(tid);
  });
}

void ExportLeave(Napi::Object exports) {
  Export<LeaveSignal>(exports, "leaveSignal");
  Export<AskToLeave>(exports, "askToLeave");
  Export<LeaveAllNow>(exports, "leaveAll");
}
