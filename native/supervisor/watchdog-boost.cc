#include "watchdog-boost.h"

#include "thread-table.h"

namespace sd {
namespace {

std::atomic<ThreadRecord*> watchdog_record{nullptr};

}  // namespace

void AdoptWatchdog() { watchdog_record = FindThread(sys::Tid()); }

bool WatchdogIsRaised() { return watchdog_record.load()->attributes.boost() != Boost::kNone; }

void RaiseWatchdog() {
  ThreadRecord* record = watchdog_record;
  if (!record || record->attributes.boost() != Boost::kNone) return;
  if ((sys::GetScheduler(record->tid) & ~sys::kResetOnFork) != sys::kOther) return;
  record->attributes.Prepare(/*reset_on_fork=*/true);
  record->attributes.SetRealTime(sys::kFifo, kAboveHelpersPriority);
}

void LowerWatchdog() {
  if (ThreadRecord* record = watchdog_record) record->attributes.Restore();
}

}  // namespace sd
