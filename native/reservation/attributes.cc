#include "attributes.h"

#include "../linux/io-class.h"
#include "../linux/probe-thread.h"
#include "../linux/sampler.h"

namespace sd {
namespace {

bool IsOrdinary(int policy) {
  return policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE;
}

// For a thread of any process. That of another is up to a tick behind.
double CpuTimeOf(int tid) {
  double time = sys::CpuTime(tid);
  return std::isnan(time) ? Sampler(tid, tid).ReadSched().cpu_time : time;
}

}  // namespace

// Unlike sched_setattr, sched_setscheduler keeps the thread's nice value and time slice.
int Attributes::SetPolicy(int policy, int priority, bool reset_on_fork) {
  return sys::SetScheduler(tid_, policy | (reset_on_fork ? sys::kResetOnFork : 0), priority);
}

void Attributes::Prepare(bool reset_on_fork) {
  sys::Attr attr;
  if (boost_ != Boost::kNone || sys::GetAttr(tid_, &attr) < 0) return;
  // Its user may have changed these since the last call.
  policy_ = attr.policy;
  priority_ = attr.priority;
  nice_ = sys::Nice(tid_);
  time_slice_ = attr.runtime;
  bool has_flag = attr.flags & sys::kFlagResetOnFork;
  if (!is_prepared_) {
    util_min_ = attr.util_min;
    util_max_ = attr.util_max;
    timer_slack_ = sys::GetTimerSlack(tid_);
    had_reset_on_fork_ = has_flag;
    bool needs_class = IsOrdinary(policy_) && sys::GetIoClass(tid_) == sys::kNoIoClass;
    io_class_ = needs_class ? sys::ImpliedIoClass(policy_, nice_) : sys::kNoIoClass;
    is_prepared_ = true;
    if (needs_class) sys::SetIoClass(tid_, io_class_);
  }
  if (!reset_on_fork || has_flag || SetPolicy(policy_, priority_, true) < 0) return;
  prepared_at_ = Now();
  cpu_time_at_flag_ = tid_ == sys::Tid() ? NAN : CpuTimeOf(tid_);
}

// If it has the very class that we would have given it, then another process of ours did.
void Attributes::AssumeOrdinary() {
  if (is_prepared_) return;
  Forget();
  io_class_ = sys::ImpliedIoClass(SCHED_OTHER, sys::Nice(tid_));
  is_prepared_ = true;
}

// Between its two readings, fork() runs for microseconds, and never sleeps interruptibly.
bool Attributes::IsPastOldForks() {
  constexpr double kLongerThanThat = 200 * kUs;
  bool may_be_forking = CpuTimeOf(tid_) - cpu_time_at_flag_ < kLongerThanThat &&
                        !Sampler(tid_, tid_).SleepsInterruptibly();
  if (!may_be_forking) cpu_time_at_flag_ = NAN;
  return !may_be_forking;
}

int Attributes::Reserve(const sys::Attr& attr) { return sys::SetReservation(tid_, attr); }

bool Attributes::SetRealTime(int policy, int priority) {
  boost_policy_ = policy;
  boost_priority_ = priority;
  boost_ = Boost::kRealTime;
  if (SetPolicy(policy, priority, true) == 0) return true;
  boost_ = Boost::kNone;
  return false;
}

// `Demote` sets reset-on-fork even where a filter kept `Prepare` from it.
bool Attributes::SetHighestNice() {
  boost_ = Boost::kNice;
  if (sys::Demote(tid_) == 0 && setpriority(PRIO_PROCESS, tid_, kHighestNice) == 0) return true;
  boost_ = Boost::kNone;
  return false;
}

bool Attributes::StillHasBoost() const {
  if (boost_ == Boost::kNice) return sys::Nice(tid_) == kHighestNice;
  return boost_ == Boost::kRealTime && sys::Nice(tid_) == nice_ &&
         sys::GetScheduler(tid_) == (boost_policy_ | sys::kResetOnFork);
}

// nice() adds to the present value, so what a thread has added to ours is added to its own.
int Attributes::OwnNice() const {
  int nice = sys::Nice(tid_);
  return boost_ == Boost::kNice && nice < 0 ? nice_ + (nice - kHighestNice) : nice;
}

void Attributes::EndBoost() {
  Boost boost = boost_;
  sys::Attr attr;
  // If the thread has gone, its id may be another process's by now.
  if (boost != Boost::kNone && sys::IsOwnThread(tid_) && sys::GetAttr(tid_, &attr) == 0) {
    bool has_our_policy = int(attr.policy) == boost_policy_ &&
                          int(attr.priority) == boost_priority_ &&
                          attr.flags & sys::kFlagResetOnFork;
    if (boost == Boost::kNice) setpriority(PRIO_PROCESS, tid_, OwnNice());
    if (boost == Boost::kRealTime && has_our_policy) sys::Demote(tid_);
  }
  boost_ = Boost::kNone;
}

// If this fails, SCHED_OTHER stays.
void Attributes::RestorePolicy() {
  if (is_prepared_ && policy_ != sys::kOther) SetPolicy(policy_, priority_, true);
}

void Attributes::Restore() {
  if (!is_prepared_) return;
  EndBoost();
  sys::Attr attr;
  if (sys::GetAttr(tid_, &attr) == 0 && attr.policy != sys::kDeadline) {
    // Only a privileged process may clear the flag. It stays with a policy from someone else.
    bool has_our_flag = attr.flags & sys::kFlagResetOnFork && !had_reset_on_fork_;
    if (has_our_flag && int(attr.policy) == policy_) SetPolicy(policy_, attr.priority, false);
    if (io_class_ != sys::kNoIoClass && sys::GetIoClass(tid_) == io_class_)
      sys::SetIoClass(tid_, sys::kNoIoClass);
    // On leaving a real-time policy, the kernel gives a thread the slack that it was started with.
    if (timer_slack_ > 0 && IsOrdinary(attr.policy)) sys::SetTimerSlack(tid_, timer_slack_);
  }
  restored_at_ = Now();
  is_prepared_ = false;
}

void Attributes::Forget() {
  is_prepared_ = had_reset_on_fork_ = false;
  boost_ = Boost::kNone;
  policy_ = priority_ = nice_ = io_class_ = 0;
  time_slice_ = util_min_ = util_max_ = 0;
  timer_slack_ = cpu_time_at_flag_ = NAN;
  restored_at_ = -kInfinity;
}

void Attributes::TakeAwayCopy(const sys::Attr& copy) {
  boost_ = Boost::kNone;
  if (copy.policy == sys::kDeadline) ShrinkAndDemote(tid_);
  if (copy.nice == kHighestNice) setpriority(PRIO_PROCESS, tid_, 0);
  // The flag was copied too. It goes last, as it always does.
  sys::Demote(tid_);
  if (!is_prepared_) SetPolicy(sys::kOther, 0, false);
}

// Only what is still as the kernel made it is changed. A real-time policy is never passed on.
void Attributes::PassOn(int heir, int nice) const {
  if (io_class_ != sys::kNoIoClass && sys::GetIoClass(heir) == io_class_)
    sys::SetIoClass(heir, sys::kNoIoClass);
  if (timer_slack_ > 0 && sys::GetTimerSlack(heir) == 0) sys::SetTimerSlack(heir, timer_slack_);

  sys::Attr attr;
  if (sys::GetAttr(heir, &attr) < 0 || attr.policy != sys::kOther || attr.flags != 0) return;
  // What follows is lost to the flag alone, and so would have been lost to one of the user's.
  bool keeps_all = !had_reset_on_fork_ && IsOrdinary(policy_);
  if (attr.nice == 0 && (keeps_all ? nice != 0 : nice > 0)) {
    if (setpriority(PRIO_PROCESS, heir, nice) == 0) attr.nice = nice;
  }
  bool lost_policy = IsOrdinary(policy_) && policy_ != sys::kOther;
  bool lost_slice = keeps_all && time_slice_ != 0 && time_slice_ != attr.runtime;
  bool lost_clamps =
      keeps_all && util_max_ != 0 && (util_min_ != attr.util_min || util_max_ != attr.util_max);
  if (!lost_policy && !lost_slice && !lost_clamps) return;
  if (lost_policy) attr.policy = policy_;
  // Writing back the slice that the kernel reported would pin it.
  attr.runtime = lost_slice ? time_slice_.load() : 0;
  attr.flags = lost_clamps ? sys::kFlagsOfClamps : 0;
  attr.util_min = util_min_;
  attr.util_max = util_max_;
  sys::SetAttr(heir, attr);
}

}  // namespace sd
