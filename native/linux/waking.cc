#include "waking.h"

#include <signal.h>

#include "kernel-file.h"
#include "sys.h"

namespace sd {
namespace {

// The kernel ignores the last argument of a sleep to an absolute time, and /proc shows it.
timespec marks_our_sleep;

// That is CONFIG_POSIX_CPU_TIMERS_TASK_WORK, which cannot be turned off where it exists. No call
// reports it, and trying it out would spin for a tick at each start.
bool TimersWaitForUserMode() {
#if defined(__x86_64__)
  return sys::KernelIsAtLeast(5, 9);
#elif defined(__aarch64__)
  return sys::KernelIsAtLeast(5, 16);
#else
  return false;
#endif
}

bool IsEpollWait(long call) {
#ifdef SYS_epoll_wait
  if (call == SYS_epoll_wait) return true;
#endif
  return call == SYS_epoll_pwait;
}

}  // namespace

// These are raw syscalls, since libc's wrappers can allocate, and need librt before glibc 2.34.
int NewCpuTimer(int tid, int signal) {
  if (!TimersWaitForUserMode()) return -ENOSYS;
  // The kernel's struct sigevent. The libcs disagree on the name of its field for the thread.
  constexpr int kNotifyThread = 4;
  struct {
    sigval value;
    int signal, notify, tid, padding[11];
  } event = {{}, signal, kNotifyThread, tid, {}};
  int id;
  return syscall(SYS_timer_create, sys::CpuClockOf(tid), &event, &id) < 0 ? -errno : id;
}

// The time is relative. One that had passed would raise the signal from this very call.
void StartCpuTimer(int id) {
  itimerspec soon = {{0, 0}, {0, 1}};
  syscall(SYS_timer_settime, id, 0, &soon, nullptr);
}

void DeleteTimer(int id) { syscall(SYS_timer_delete, id); }

// The file has "running", or the syscall's number and then its arguments in hexadecimal.
Wait WaitOf(int tid) {
  Text file = KernelFile(getpid(), tid, "syscall").Read();
  if (file.chars[0] == 0) return sys::IsOwnThread(tid) ? Wait::kUnknown : Wait::kNone;
  char* rest;
  long call = strtol(file.chars, &rest, 10);
  if (rest == file.chars) return Wait::kNone;
  if (IsEpollWait(call)) return Wait::kEventLoop;
  uintptr_t fourth = 0;
  for (int read = 0; read < 4; read++) fourth = strtoull(rest, &rest, 16);
  bool is_our_sleep =
      call == SYS_clock_nanosleep && fourth == reinterpret_cast<uintptr_t>(&marks_our_sleep);
  return call == SYS_futex || is_our_sleep ? Wait::kRetried : Wait::kInterruptible;
}

int SleepUntil(timespec time) {
  int error;
  do {
    error = clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, &marks_our_sleep);
  } while (error == EINTR);
  return error;
}

}  // namespace sd
