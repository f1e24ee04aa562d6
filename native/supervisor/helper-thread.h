// One thread that does work for an event loop. While a reserved thread depends on it, it is
// boosted: it runs under SCHED_RR, ahead of ordinary threads and behind reserved ones. Such threads
// are not reserved themselves, since there can be a thousand, and each would hold bandwidth.
#pragma once

#include <atomic>
#include <cmath>

#include "../reservation/attributes.h"

namespace sd {

// Helpers have priorities up to the first. Under SCHED_FIFO, the second outranks them all.
constexpr int kHighestHelperPriority = 2;
constexpr int kAboveHelpersPriority = kHighestHelperPriority + 1;

enum class Role {
  // A Worker, a thread of an addon, or one of Node's own that is not named below.
  kOther,
  // libuv's pool.
  kPool,
  // V8's helpers, which collect garbage and compile.
  kV8,
  // A thread of this package, or of the kernel's.
  kNeverBoosted,
};

// Which threads an event loop wants boosted.
struct alignas(4) Boosted {
  bool pool = false;
  bool v8 = false;
  bool others = false;

  bool Any() const { return pool || v8 || others; }
  bool operator==(Boosted other) const {
    return pool == other.pool && v8 == other.v8 && others == other.others;
  }
  bool Includes(Role role) const {
    return (pool && role == Role::kPool) || (v8 && role == Role::kV8) ||
           (others && role == Role::kOther);
  }
};

// All but `role` needs the lock of the thread's record.
class HelperThread {
 public:
  HelperThread(const std::atomic<int>& tid, Attributes& attributes)
      : tid_(tid), attributes_(attributes) {}

  std::atomic<Role> role{Role::kOther};

  // Puts the thread back as it was, and forgets its samples.
  void Restore();
  // The same for a thread that is about to be reserved, whose attributes stay prepared.
  void StepDown();
  // For a record that is to serve another thread.
  void Reset();

  // The CPU time that it has used since the last call.
  double NewCpuTime();

  // Gives it `wanted`, unless its user has scheduled it. False if that must wait.
  bool SetBoost(Boost wanted);

  // Whether its user has scheduled it. Such a thread is none of our business.
  bool is_users() const { return state_.is_users; }

 private:
  bool Raise(Boost boost);

  struct State {
    bool is_users = false;
    // Whether it has prepared the thread's attributes.
    bool has_prepared = false;
    // What was last asked for, and what the thread got.
    Boost asked = Boost::kNone;
    Boost boost = Boost::kNone;
    int priority = 0;
    // Whether it has run since its boost was last looked at.
    bool has_run = false;
  };

  const std::atomic<int>& tid_;
  Attributes& attributes_;
  State state_;
  double cpu_time_ = NAN;
};

}  // namespace sd
