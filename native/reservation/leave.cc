#include "leave.h"

#include "../linux/probe-thread.h"
#include "../linux/run-queue-clock.h"
#include "../linux/signals.h"
#include "../linux/thread-list.h"
#include "../linux/waking.h"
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

void OnLeaveSignal(int, siginfo_t* details, void*) {
  KeepErrno keep;
  if (leaving_all > 0) DemoteSelf();
  ThreadRecord* record = FindThread(sys::Tid());
  if (!record) return;
  LeaveRequest& request = record->reservation.leave_request;
  if (details->si_code == SI_TIMER) request.OnTimer(details->si_timerid);
  request.Answer();
}

bool HandlerIsInstalled() {
  return leave_signal && CurrentAction(leave_signal).sa_sigaction == OnLeaveSignal;
}

// One step of LeaveAll. The thread may still be running the program's code, so a syscall of its is
// interrupted only if nothing else has worked.
void HurryOut(int tid, const sys::Attr& attr, double waited) {
  constexpr double kPatience = 30 * kMs;
  Sampler sampler(tid);
  if (DemoteIfItCannotRun(sampler, attr, waited)) return;
  Wait wait = WaitOf(tid);
  if (wait == Wait::kInterruptible && ShrinkAndDemote(tid)) return;
  ThreadRecord* record = FindThread(tid);
  bool will_answer = wait == Wait::kNone && record && record->reservation.leave_request.Send(tid);
  if (!will_answer && (wait != Wait::kNone || waited > kPatience)) SignalThread(tid);
}

}  // namespace

// The state is set before the timer is read, and the handler goes the other way round. So a timer
// that is found here has yet to see this request.
bool LeaveRequest::Send(int tid) {
  State idle = kNotAsked;
  state_.compare_exchange_strong(idle, kAsked);
  if (timer_ != kNoTimer) return true;
  int id = HandlerIsInstalled() ? NewCpuTimer(tid, leave_signal) : -ENOSYS;
  if (id < 0) return false;
  int none = kNoTimer;
  if (timer_.compare_exchange_strong(none, id)) {
    StartCpuTimer(id);
  } else {
    DeleteTimer(id);
  }
  return true;
}

bool LeaveRequest::Withdraw() {
  State found = kAsked;
  return state_.compare_exchange_strong(found, kNotAsked) || found != kBeingAnswered;
}

void LeaveRequest::Answer() {
  State asked = kAsked;
  if (!state_.compare_exchange_strong(asked, kBeingAnswered)) return;
  DemoteSelf();
  state_ = kNotAsked;
}

void LeaveRequest::OnTimer(int id) {
  if (timer_.compare_exchange_strong(id, kNoTimer)) DeleteTimer(id);
}

void LeaveRequest::Reset() {
  if (int id = timer_.exchange(kNoTimer); id != kNoTimer) DeleteTimer(id);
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

bool BlocksLeaveSignal(int tid) {
  Text status = KernelFile(getpid(), tid, "status").Read();
  const char* blocked = strstr(status.chars, "\nSigBlk:");
  return blocked && strtoull(blocked + strlen("\nSigBlk:"), nullptr, 16) >> (leave_signal - 1) & 1;
}

bool SignalThread(int tid) {
  return HandlerIsInstalled() && !BlocksLeaveSignal(tid) &&
         syscall(SYS_tgkill, getpid(), tid, leave_signal.load()) == 0;
}

// Nothing keeps the thread from falling asleep once its throttle has ended. So the clock is read
// last of all, and the call leaks only if its caller loses the CPU in the microsecond that follows,
// until the thread has been replenished, gone to sleep and passed its zero-lag time.
bool DemoteIfItCannotRun(Sampler& sampler, const sys::Attr& attr, double stuck_for) {
  constexpr double kMargin = 2 * kMs;
  Server server = sampler.ReadSched().server;
  ServerTimes times = TimesOf(server, attr, KnownClockOffset());
  double safe_until = server.budget <= 0 ? std::fmax(times.next_period_at, times.zero_lag_at) : 0;
  if (stuck_for >= kLongestStuck) safe_until = kInfinity;
  auto is_safe = [=] { return Now() + kMargin < safe_until; };
  return is_safe() && sampler.ReadRunState() == sys::RunState::kOnRunQueue && is_safe() &&
         sys::Demote(sampler.tid()) == 0;
}

void LeaveAll() {
  EndAllSupervision();
  leaving_all++;
  DemoteSelf();
  ThreadList threads;
  double began = Now();
  for (bool any_left = true, last_round = false; any_left && !last_round;) {
    double waited = Now() - began;
    last_round = waited > kLongestStuck;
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
