// A thread's I/O class and timer slack, which a real-time policy changes without being asked. All
// of these are safe in a signal handler. Id 0 is the caller.
#pragma once

#include <sched.h>
#include <sys/prctl.h>

#include "kernel-file.h"
#include "sys.h"

namespace sys {

// The values here are those of ioprio_set: a class, shifted, and a level within it.
constexpr int kIoClassShift = 13;
constexpr int kNoIoClass = 0;
constexpr int kIoOfThread = 1;

inline int GetIoClass(int tid) {
  int value = Result(syscall(SYS_ioprio_get, kIoOfThread, tid));
  // Older kernels give a level even with no class.
  return value > 0 && value >> kIoClassShift == 0 ? kNoIoClass : value;
}

inline int SetIoClass(int tid, int value) {
  return Result(syscall(SYS_ioprio_set, kIoOfThread, tid, value));
}

// What the kernel takes a thread with no class to have, under an ordinary policy.
inline int ImpliedIoClass(int policy, int nice) {
  constexpr int kBestEffort = 2;
  constexpr int kIdle = 3;
  return (policy == SCHED_IDLE ? kIdle : kBestEffort) << kIoClassShift | (nice + 20) / 5;
}

struct TimerSlackPath {
  explicit TimerSlackPath(int tid) {
    char* end = stpcpy(text, "/proc/");
    strcpy(std::to_chars(end, end + sd::kMostDigits, tid).ptr, "/timerslack_ns");
  }
  char text[40];
};

// In nanoseconds. NaN if it cannot be read, which for another thread needs CAP_SYS_NICE.
inline double GetTimerSlack(int tid) {
  if (tid == 0 || tid == Tid()) return prctl(PR_GET_TIMERSLACK);
  return sd::NumberAt(sd::ReadStart(TimerSlackPath(tid).text).chars);
}

inline bool SetTimerSlack(int tid, unsigned long slack) {
  if (tid == 0 || tid == Tid()) return prctl(PR_SET_TIMERSLACK, slack) == 0;
  char digits[24];
  char* end = std::to_chars(digits, std::end(digits), slack).ptr;
  int fd = open(TimerSlackPath(tid).text, O_WRONLY | O_CLOEXEC);
  bool written = fd >= 0 && write(fd, digits, end - digits) > 0;
  if (fd >= 0) close(fd);
  return written;
}

}  // namespace sys
