// Raw scheduler syscalls. They are all safe in a signal handler, and return -errno on failure.
//
// libc's wrappers are avoided: glibc before 2.41 has none for sched_setattr, later ones declare a
// struct sched_attr that clashes with the kernel's, and musl's sched_setscheduler always fails.
#pragma once

#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <sys/utsname.h>
#include <time.h>
#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#include "clock.h"

namespace sys {

constexpr int kOther = 0;
constexpr int kFifo = 1;
constexpr int kDeadline = 6;
constexpr int kResetOnFork = 0x40000000;  // as sched_setscheduler takes it, in the policy
constexpr uint64_t kFlagResetOnFork = 1;
constexpr uint64_t kFlagReclaim = 2;
constexpr uint64_t kFlagOverrun = 4;
constexpr uint64_t kFlagsOfClamps = 32 | 64;

struct Attr {
  uint32_t size = sizeof(Attr);
  uint32_t policy = 0;
  uint64_t flags = 0;
  int32_t nice = 0;
  uint32_t priority = 0;
  uint64_t runtime = 0;
  uint64_t deadline = 0;
  uint64_t period = 0;
  uint32_t util_min = 0;
  uint32_t util_max = 0;
};
static_assert(sizeof(Attr) == 56, "struct sched_attr with the utilisation clamps");

inline Attr DeadlineAttr(uint64_t runtime, uint64_t deadline, uint64_t period, uint64_t flags) {
  Attr attr;
  attr.policy = kDeadline;
  attr.flags = flags;
  attr.runtime = runtime;
  attr.deadline = deadline;
  attr.period = period;
  return attr;
}

inline int Result(long value) { return value < 0 ? -errno : static_cast<int>(value); }

inline int Tid() { return Result(syscall(SYS_gettid)); }

inline int SetAttr(int tid, Attr attr) { return Result(syscall(SYS_sched_setattr, tid, &attr, 0)); }

// The same for a reservation. The kernel lets a thread reclaim up to 95% of a CPU, so one with more
// gains nothing by it. Worse, the subtraction in its grub_reclaim() then wraps round, and can
// charge the thread an hour for a microsecond. So such a thread does not reclaim.
inline int SetReservation(int tid, Attr attr) {
  if (attr.runtime > 0.95 * attr.period) attr.flags &= ~kFlagReclaim;
  return SetAttr(tid, attr);
}

inline int GetAttr(int tid, Attr* attr) {
  return Result(syscall(SYS_sched_getattr, tid, attr, sizeof(Attr), 0));
}

inline int SetScheduler(int tid, int policy, int priority) {
  return Result(syscall(SYS_sched_setscheduler, tid, policy, &priority));
}

inline int GetScheduler(int tid) { return Result(syscall(SYS_sched_getscheduler, tid)); }

inline int Nice(int tid) { return getpriority(PRIO_PROCESS, tid); }

inline bool IsReserved(int tid) { return (GetScheduler(tid) & ~kResetOnFork) == kDeadline; }

// Under a finite RLIMIT_RTTIME, one long job of a real-time thread would kill the process.
inline bool RealTimeIsSafe() {
  rlimit limit;
  return getrlimit(RLIMIT_RTTIME, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

// In nanoseconds, and NaN on failure.
inline double ReadClock(clockid_t clock) {
  timespec time;
  return clock_gettime(clock, &time) == 0 ? time.tv_sec * 1e9 + time.tv_nsec : NAN;
}

// The kernel's name for a thread's scheduler clock: the inverted id, then "per thread" (4) and
// "CPUCLOCK_SCHED" (2).
inline clockid_t CpuClockOf(uint32_t tid) { return static_cast<clockid_t>(~tid << 3 | 6); }

// The CPU time of a thread of this process, and NaN if there is no such thread. Id 0 is the caller.
inline double CpuTime(uint32_t tid) { return tid >> 28 ? NAN : ReadClock(CpuClockOf(tid)); }

inline bool KernelIsAtLeast(long major, long minor) {
  utsname names;
  if (uname(&names) != 0) return false;
  char* rest;
  long first = strtol(names.release, &rest, 10);
  return first > major || (first == major && strtol(rest + 1, nullptr, 10) >= minor);
}

// Reserving needs CAP_SYS_NICE in the host's user namespace. This finds that out without a
// scheduler call, since a seccomp filter may kill for one, as systemd's do.
enum class Privilege { kGranted, kNoCapability, kInUserNamespace };

inline Privilege PrivilegeToReserve() {
  // The kernel gives its initial namespaces fixed inode numbers.
  constexpr ino_t kInitialUserNamespace = 0xEFFFFFFD;
  constexpr uint32_t kCapabilitiesVersion = 0x20080522;
  constexpr int kCapSysNice = 23;
  uint32_t header[2] = {kCapabilitiesVersion, 0};
  // The effective set comes first.
  uint32_t sets[6] = {};
  bool is_known = syscall(SYS_capget, header, sets) == 0;
  char name[32] = "";
  bool has_name = readlink("/proc/self/ns/user", name, sizeof name - 1) > 0;
  if (has_name && strtoull(name + strlen("user:["), nullptr, 10) != kInitialUserNamespace)
    return Privilege::kInUserNamespace;
  return !is_known || sets[0] >> kCapSysNice & 1 ? Privilege::kGranted : Privilege::kNoCapability;
}

inline bool MayReserve() { return PrivilegeToReserve() == Privilege::kGranted; }

inline bool IsOwnThread(int tid) { return syscall(SYS_tgkill, getpid(), tid, 0) == 0; }

// kAsleep includes a thread that is stopped or has gone. kOnRunQueue includes a throttled one.
enum class RunState { kAsleep, kWaking, kOnRunQueue };

// From the text of /proc/TID/stat. A thread that is being woken shows the state R before it is on a
// run queue, and demoting it then can leak its bandwidth. Only its wchan field, which is 0 from
// then on, tells the two apart. The kernel shows that field only to those who may trace the thread.
inline RunState ParseRunState(const char* stat) {
  constexpr int kStateField = 3;
  constexpr int kWchanField = 35;
  // The thread's name comes before these, and may hold spaces and brackets.
  const char* at = strrchr(stat, ')');
  if (!at || strncmp(at, ") R", 3) != 0) return RunState::kAsleep;
  for (int field = kStateField; at && field <= kWchanField; field++) at = strchr(at + 1, ' ');
  return at && strncmp(at, " 0 ", 3) == 0 ? RunState::kOnRunQueue : RunState::kWaking;
}

// Keeps the nice value and the time slice. Needs no capability, because reset-on-fork stays set.
inline int Demote(int tid) {
  int result = SetScheduler(tid, kOther | kResetOnFork, 0);
  if (result != -EPERM && result != -ENOSYS) return result;
  // systemd's RestrictRealtime filters that call, and yet lets sched_setattr reserve a thread.
  int priority = Result(syscall(SYS_getpriority, 0, tid));
  Attr attr;
  attr.flags = kFlagResetOnFork;
  attr.nice = 20 - priority;  // as the raw syscall encodes it
  return priority < 0 ? result : SetAttr(tid, attr);
}

}  // namespace sys
