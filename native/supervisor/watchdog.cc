#include "watchdog.h"

#include <cstdio>

#include "../linux/log.h"
#include "../linux/overruns.h"
#include "../reservation/fatal-signals.h"
#include "../reservation/thread-table.h"
#include "supervisor.h"

namespace sd {
namespace {

std::atomic<ThreadRecord*> watchdog_record{nullptr};

void WarnForHungThreads() {
  ForEachThread([](ThreadRecord& record) {
    const char* reason = record.supervised.loss.TakeIfOverdue();
    if (!reason) return;
    char line[logging::kLongestLine];
    snprintf(line, sizeof line,
             "Thread %d has lost its reservation, and now runs as an ordinary thread. %s",
             record.tid.load(), reason);
    logging::Start();
    logging::Log(line);
  });
}

void Watch() {
  watchdog_record = FindThread(sys::Tid());
  for (;;) {
    bool is_raised = watchdog_record.load()->attributes.boost() != Boost::kNone;
    SleepFor(is_raised ? 50 * kMs : 100 * kMs);
    // This comes first, and takes no lock. The rest might wait for a thread that the helpers
    // starve.
    HelpSupervisorIfHeldUp();
    // When the last listener of a signal is removed, Node restores the default action, which no
    // worker thread is told of.
    InstallFatalHandlers();
    RestoreOverrunHandler();
    TakePendingFatalSignal();
    if (is_raised) continue;
    LookForNewThreads();
    WarnForHungThreads();
  }
}

}  // namespace

void StartWatchdog() {
  static std::atomic<bool> started{false};
  InstallFatalHandlers();
  if (!started.exchange(true)) started = StartOwnThread("sd-signals", Watch);
}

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
