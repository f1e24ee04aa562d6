#include "leave.h"

#include "../linux/run-queue-clock.h"
#include "../linux/signals.h"
#include "../linux/thread-list.h"
#include "../supervisor/supervisor.h"
#include "thread-table.h"

namespace sd {
namespace {

// A thread that has been on a run queue for this long without running is taken to stay there. That
// serves where the kernel hides budgets, and for a thread that an earlier careless release hung.
constexpr double kLongestStuck = 250 * kMs;

std::atomic<int> leave_signal{0};
// How many calls of LeaveAll are under way. Meanwhile every thread counts as asked.
std::atomic<int> leaving_all{0};

void DemoteSelf() {
  if (sys::IsReserved(0)) sys::Demote(0);
}

void OnLeaveSignal(int, siginfo_t*, void*) {
  KeepErrno keep;
  if (leaving_all > 0) DemoteSelf();
  if (ThreadRecord* record = FindThread(sys::Tid())) record->reservation.leave_request.Handle();
}

bool HandlerIsInstalled() {
  return leave_signal && CurrentAction(leave_signal).sa_sigaction == OnLeaveSignal;
}

}  // namespace

int LeaveRequest::Send(int tid) {
  State idle = kNotAsked;
  if (!state_.compare_exchange_strong(idle, kAsked)) return 0;
  int result = WakeThread(tid);
  if (result < 0) Withdraw();
  return result;
}

bool LeaveRequest::Withdraw() {
  State found = kAsked;
  return state_.compare_exchange_strong(found, kNotAsked) || found != kBeingHandled;
}

void LeaveRequest::Handle() {
  State asked = kAsked;
  if (!state_.compare_exchange_strong(asked, kBeingHandled)) return;
  DemoteSelf();
  state_ = kNotAsked;
}

int LeaveSignal() {
  if (HandlerIsInstalled()) return leave_signal;
  std::lock_guard lock(installing);
  // Programs that use real-time signals mostly count from either end.
  for (int signal = SIGRTMIN + 8; !HandlerIsInstalled() && signal < SIGRTMAX; signal++) {
    struct sigaction action = CurrentAction(signal);
    if (action.sa_handler == SIG_DFL && Install(signal, OnLeaveSignal, action))
      leave_signal = signal;
  }
  return HandlerIsInstalled() ? leave_signal.load() : 0;
}

int WakeThread(int tid) {
  if (!HandlerIsInstalled()) return -ENOSYS;
  return sys::Result(syscall(SYS_tgkill, getpid(), tid, leave_signal.load()));
}

bool CanBeAskedToLeave(int tid) {
  int signal = LeaveSignal();
  if (signal == 0) return false;
  Text status = KernelFile(getpid(), tid, "status").Read();
  const char* blocked = strstr(status.chars, "\nSigBlk:");
  return !blocked || !(strtoull(blocked + strlen("\nSigBlk:"), nullptr, 16) >> (signal - 1) & 1);
}

bool DemoteIfItCannotRun(Sampler& sampler, const sys::Attr& attr, double stuck_for) {
  // The throttle must outlast the time from this look to the call.
  constexpr double kMargin = 500 * kUs;
  Server server = sampler.ReadSched().server;
  double next_period_at = TimesOf(server, attr, KnownClockOffset()).next_period_at;
  bool stays_throttled = server.budget <= 0 && next_period_at > Now() + kMargin;
  if (!stays_throttled && stuck_for < kLongestStuck) return false;
  return sampler.ReadRunState() == sys::RunState::kOnRunQueue && sys::Demote(sampler.tid()) == 0;
}

void LeaveAll() {
  EndAllSupervision();
  leaving_all++;
  DemoteSelf();
  ThreadList threads;
  threads.ForEach([](int tid) {
    if (sys::IsReserved(tid)) WakeThread(tid);
  });
  double began = Now();
  for (bool any_left = true, last_round = false; any_left && !last_round;) {
    double waited = Now() - began;
    last_round = waited > kLongestStuck;
    any_left = false;
    threads.ForEach([&](int tid) {
      sys::Attr attr;
      if (sys::GetAttr(tid, &attr) < 0 || attr.policy != sys::kDeadline) return;
      Sampler sampler(tid);
      // The supervisor takes no signal. It leaves by itself, having nothing left to do.
      if (tid == own.tid()) own.LeaveIfThrottled(WakeSupervisor);
      any_left |= tid == own.tid() || !DemoteIfItCannotRun(sampler, attr, waited);
    });
    if (any_left) SleepFor(kMs);
  }
  leaving_all--;
}

}  // namespace sd
