// Signal handlers. JavaScript cannot run one on a chosen thread, in a worker, or as the process
// dies.
#include <dirent.h>
#include <fcntl.h>
#include <signal.h>

#include <atomic>
#include <cstring>
#include <mutex>

#include "addon.h"

namespace {

std::mutex installing;
struct sigaction replaced[NSIG];

using Handler = void (*)(int, siginfo_t*, void*);

struct sigaction Current(int signal) {
  struct sigaction action = {};
  sigaction(signal, nullptr, &action);
  return action;
}

bool Install(int signal, Handler handler) {
  replaced[signal] = Current(signal);
  struct sigaction action = {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  return sigaction(signal, &action, nullptr) == 0;
}

struct KeepErrno {
  int saved = errno;
  ~KeepErrno() { errno = saved; }
};

// Leaving the policy. A thread that demotes itself is on a run queue, so the kernel takes its
// bandwidth back. The signal wakes a sleeper for that, and keeps it awake until it is handled.

std::atomic<int> leave_signal{0};

void OnLeave(int, siginfo_t*, void*) {
  KeepErrno keep;
  if (sys::IsReserved(0)) sys::Demote(0);
}

Napi::Value LeaveSignal(const Napi::CallbackInfo& info) {
  std::lock_guard lock(installing);
  if (leave_signal && Current(leave_signal).sa_sigaction != OnLeave) leave_signal = 0;
  // Programs that use real-time signals mostly count from either end.
  for (int signal = SIGRTMIN + 8; !leave_signal && signal < SIGRTMAX; signal++) {
    if (Current(signal).sa_handler == SIG_DFL && Install(signal, OnLeave)) leave_signal = signal;
  }
  return Int(info, leave_signal);
}

int Ask(int tid) {
  if (!leave_signal || Current(leave_signal).sa_sigaction != OnLeave) return -ENOSYS;
  return sys::Result(syscall(SYS_tgkill, getpid(), tid, leave_signal.load()));
}

Napi::Value AskToLeave(const Napi::CallbackInfo& info) { return Int(info, Ask(IntArg(info, 0))); }

// Dying. A throttled thread cannot even exit until it is replenished, which can take minutes.

bool IsRunnable(int tasks, const char* name) {
  int folder = openat(tasks, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return false;
  int file = openat(folder, "stat", O_RDONLY | O_CLOEXEC);
  close(folder);
  if (file < 0) return false;
  char text[128] = {};
  ssize_t size = read(file, text, sizeof text - 3);
  close(file);
  const char* name_end = size > 0 ? strrchr(text, ')') : nullptr;
  return name_end && name_end[2] == 'R';
}

// Calls visit(tid, runnable) for each reserved thread of this process, and returns their number.
template <typename Visit>
int EachReserved(Visit visit) {
  int tasks = open("/proc/self/task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (tasks < 0) return 0;
  int count = 0;
  // Reads stop one dirent short of the end, so that the last record is a whole object.
  alignas(dirent) char buffer[2048 + sizeof(dirent)];
  for (long size; (size = syscall(SYS_getdents64, tasks, buffer, 2048)) > 0;) {
    for (long at = 0; at < size;) {
      const dirent* entry = reinterpret_cast<const dirent*>(buffer + at);
      at += entry->d_reclen;
      int tid = 0;
      for (const char* c = entry->d_name; *c >= '0' && *c <= '9'; c++) tid = tid * 10 + (*c - '0');
      if (tid == 0 || !sys::IsReserved(tid)) continue;
      visit(tid, IsRunnable(tasks, entry->d_name));
      count++;
    }
  }
  close(tasks);
  return count;
}

void LeaveAll() {
  if (sys::IsReserved(0)) sys::Demote(0);
  int left = EachReserved([](int tid, bool) { Ask(tid); });
  // Longer than any wake-up: a thread that is still on its way to a run queue would leak if
  // demoted.
  for (int round = 0; left && round < 200; round++) {
    timespec pause = {0, 1000000};
    nanosleep(&pause, nullptr);
    left = EachReserved([](int, bool) {});
  }
  if (!left) return;
  EachReserved([](int tid, bool runnable) {
    if (runnable) sys::Demote(tid);
  });
}

Napi::Value LeaveAllNow(const Napi::CallbackInfo&) {
  LeaveAll();
  return Napi::Value();
}

void OnFatal(int signal, siginfo_t*, void*) {
  KeepErrno keep;
  LeaveAll();
  sigaction(signal, &replaced[signal], nullptr);
  raise(signal);
}

Napi::Value GuardFatalSignals(const Napi::CallbackInfo&) {
  std::lock_guard lock(installing);
  for (int signal : {SIGHUP, SIGINT, SIGTERM}) {
    // Node's own handler is one-shot: it resets the terminal and dies. Any other is a listener, and
    // then the signal is not fatal.
    struct sigaction action = Current(signal);
    if (action.sa_handler == SIG_DFL || (action.sa_flags & SA_RESETHAND)) Install(signal, OnFatal);
  }
  return Napi::Value();
}

// Overruns. SIGXCPU does not name the thread, but the kernel offers it to that thread first.

constexpr int kCounters = 1 << 16;
std::atomic<uint32_t> overruns[kCounters];
std::atomic<uint32_t> unattributed;

void OnOverrun(int signal, siginfo_t* details, void* context) {
  KeepErrno keep;
  sys::Attr attr;
  bool culprit = sys::GetAttr(0, &attr) == 0 && (attr.flags & sys::kFlagOverrun);
  (culprit ? overruns[sys::Tid() % kCounters] : unattributed)++;
  const struct sigaction& next = replaced[signal];
  if (next.sa_handler == SIG_DFL || next.sa_handler == SIG_IGN) return;
  if (next.sa_flags & SA_SIGINFO) {
    next.sa_sigaction(signal, details, context);
  } else {
    next.sa_handler(signal);
  }
}

Napi::Value CatchOverruns(const Napi::CallbackInfo&) {
  std::lock_guard lock(installing);
  if (Current(SIGXCPU).sa_sigaction != OnOverrun) Install(SIGXCPU, OnOverrun);
  return Napi::Value();
}

Napi::Value Overruns(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), overruns[IntArg(info, 0) % kCounters] + unattributed);
}

}  // namespace

void ExportSignals(Napi::Object exports) {
  Export<LeaveSignal>(exports, "leaveSignal");
  Export<AskToLeave>(exports, "askToLeave");
  Export<LeaveAllNow>(exports, "leaveAll");
  Export<GuardFatalSignals>(exports, "guardFatalSignals");
  Export<CatchOverruns>(exports, "catchOverruns");
  Export<Overruns>(exports, "overruns");
}
