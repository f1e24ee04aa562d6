#include "heirs.h"

#include <pthread.h>

#include <mutex>

#include "../linux/log.h"
#include "../linux/thread-list.h"
#include "thread-table.h"

namespace sd {
namespace {

// The kernel does not say which thread started another. Most are started by an event loop.
std::atomic<ThreadRecord*> likely_creator{nullptr};

// A library may have read the policy long ago, so these are never cleared.
std::atomic<bool> has_given[3];
std::atomic<uint64_t> supervised_periods[8];
std::atomic<unsigned> periods_noted{0};

std::atomic<bool> is_watching{false};
std::atomic<unsigned> list_version{0};
std::atomic<double> looked_at{-kInfinity};
// Held while the next three are used. The list is never destroyed, since threads outlast exit().
SpinLock looking;
ThreadList& list = *new ThreadList;
bool any_unsettled = false;
bool is_first_look = true;

// The forking thread's record and nice value, for its child to find.
thread_local ThreadRecord* forking_record;
thread_local int forking_nice;
thread_local double forked_at;

void BeforeFork() {
  forked_at = Now();
  forking_record = FindThread(sys::Tid());
  if (forking_record) forking_nice = forking_record->attributes.OwnNice();
}

void InChildOfFork() {
  if (forking_record && forking_record->attributes.was_changed_since(forked_at))
    forking_record->attributes.PassOn(0, forking_nice);
}

// The kernel itself restrains the copy of a reservation that is not supervised.
bool IsCopy(const sys::Attr& attr) {
  if (!(attr.flags & sys::kFlagResetOnFork)) return false;
  if (attr.policy == SCHED_RR)
    return has_given[int(Boost::kRealTime)] && attr.priority <= kHighestHelperPriority;
  if (attr.policy == SCHED_OTHER) return has_given[int(Boost::kNice)] && attr.nice == kHighestNice;
  return attr.policy == sys::kDeadline &&
         std::count(std::begin(supervised_periods), std::end(supervised_periods), attr.period) > 0;
}

// The kernel lists its threads for io_uring among the process's. One of them polls without a pause.
bool ServesIoUring(int tid) {
  return strncmp(KernelFile(getpid(), tid, "comm").Read().chars, "iou-", 4) == 0;
}

void Inherit(ThreadRecord& record) {
  ThreadRecord* creator = likely_creator;
  if (!creator || !record.attributes.is_untouched()) return;
  if (creator->attributes.was_changed_since(looked_at) && sys::IsOwnThread(creator->tid))
    creator->attributes.PassOn(record.tid, creator->attributes.OwnNice());
}

void LookAfter(ThreadRecord& record) {
  // A thread that has run for this long without a sleep is past its start too.
  constexpr double kLongestStart = kMs;
  int tid = record.tid;
  // This comes first, so that a copy made before it is seen below.
  bool has_started = !(sys::CpuTime(tid) < kLongestStart) || Sampler(tid).SleepsInterruptibly();
  sys::Attr attr;
  bool is_copy = record.reservation.phase() == Phase::kUnreserved &&
                 sys::GetAttr(tid, &attr) == 0 && IsCopy(attr) &&
                 !record.attributes.StillHasBoost();
  if (is_copy) {
    logging::Debug("thread %d has copied one of our policies, and is made ordinary", tid);
    record.attributes.TakeAwayCopy(attr);
  }
  if (record.age == Age::kUnseen || is_copy) Inherit(record);
  record.age = has_started ? Age::kSettled : Age::kStarting;
}

// Returns whether the thread needs no further look.
bool Visit(int tid) {
  ThreadRecord* record = FindThread(tid);
  if (record && record->age == Age::kSettled) return true;
  if (!record) record = TryAddThread(tid);
  if (!record) return false;
  std::unique_lock lock(record->lock, std::try_to_lock);
  if (!lock || record->tid != tid) return false;
  if (record->age == Age::kUnseen && ServesIoUring(tid)) record->helper.role = Role::kNeverBoosted;
  if (is_first_look) record->age = Age::kSettled;
  if (record->age != Age::kSettled) LookAfter(*record);
  return record->age == Age::kSettled;
}

}  // namespace

void WatchForHeirs() {
  if (is_watching.exchange(true)) return;
  pthread_atfork(BeforeFork, nullptr, InChildOfFork);
  LookForNewThreads();
}

void LookForNewThreads() {
  std::unique_lock lock(looking, std::try_to_lock);
  if (!lock || !is_watching) return;
  double began = Now();
  bool has_changed = list.HasChanged();
  if (has_changed || any_unsettled) {
    if (has_changed) ForEachThread(FreeIfUnneeded);
    any_unsettled = false;
    if (!list.ForEach([](int tid) { any_unsettled |= !Visit(tid); })) return;
    is_first_look = false;
    list_version++;
  }
  looked_at = began;
}

unsigned ThreadListVersion() { return list_version; }

void Settle(ThreadRecord& record) {
  if (record.age == Age::kUnseen) Inherit(record);
  record.age = Age::kSettled;
}

void NoteReserved(ThreadRecord& record) {
  ThreadRecord* known = likely_creator;
  if (!known || known->tid != getpid() || known->attributes.is_untouched())
    likely_creator = &record;
}

void NoteSupervisedPeriod(uint64_t period) {
  if (std::count(std::begin(supervised_periods), std::end(supervised_periods), period) == 0)
    supervised_periods[periods_noted++ % std::size(supervised_periods)] = period;
}

void NoteBoost(Boost boost) { has_given[int(boost)] = true; }

}  // namespace sd
