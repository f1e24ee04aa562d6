#include "leave.h"

#include "../linux/run-queue-clock.h"
#include "../linux/signals.h"
#include "../linux/waking.h"

namespace sd {
namespace {

std::atomic<int> leave_signal{0};

void OnLeaveSignal(int, siginfo_t* details, void*) {
  KeepErrno keep;
  if (leaving_all > 0) DemoteSelf();
  LeaveRequest* request = LeaveRequestOf(sys::Tid());
  if (!request) return;
  if (details->si_code == SI_TIMER) request->OnTimer(details->si_timerid);
  request->Answer();
}

bool HandlerIsInstalled() {
  return leave_signal && CurrentAction(leave_signal).sa_sigaction == OnLeaveSignal;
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
  // That also serves for a thread that has yielded, which is throttled with budget left.
  if (StuckUntil(times.next_period_at, stuck_for, Now()) > 0) safe_until = kInfinity;
  auto is_safe = [=] { return Now() + kMargin < safe_until; };
  return is_safe() && sampler.ReadRunState() == sys::RunState::kOnRunQueue && is_safe() &&
         sys::Demote(sampler.tid()) == 0;
}

}  // namespace sd
