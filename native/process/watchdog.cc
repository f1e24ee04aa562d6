#include "watchdog.h"

#include <cstdio>

#include "../linux/log.h"
#include "../linux/overruns.h"
#include "../supervisor/supervisor.h"
#include "../supervisor/thread-table.h"
#include "../supervisor/watchdog-boost.h"
#include "fatal-signals.h"

namespace sd {
namespace {

// The supervisor looks only at the threads that it supervises.
void LookForLostReservations() {
  ForEachThread([](ThreadRecord& record) {
    int tid = record.tid;
    bool is_reserved = record.reservation.phase() == Phase::kInPolicy;
    if (is_reserved && !sys::IsReserved(tid) && sys::IsOwnThread(tid)) TryReconcile(record);
  });
}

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
  AdoptWatchdog();
  for (;;) {
    bool is_raised = WatchdogIsRaised();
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
    LookForLostReservations();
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

}  // namespace sd
