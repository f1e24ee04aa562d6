// Logs a stall while it lasts. JavaScript explains a stall once it has ended, but a process that
// hangs is usually killed first. So the watched thread leaves its counters here at each sample, and
// the supervisor notices when they stop coming.
#pragma once

#include <atomic>
#include <string>

#include "stalls.h"

namespace sd {

class StallLog {
 public:
  // The thread's running totals. `at` is NaN while it is idle on purpose.
  struct Counters {
    double at = NAN;
    double cpu = 0;
    double wait = 0;
    double paused = 0;
    double throttled = 0;
  };

  // What is known of the stalls that have ended.
  struct Summary {
    int count = 0;
    // The line to write at the end, if no stall is in progress then. It may be empty.
    std::string line;
    // What is added to the line for one that is.
    std::string earlier;
  };

  // The watched thread calls these. `name` says which program and thread it is.
  void Start(const std::string& name, double threshold);
  void NoteSample(const Counters& counters);
  void SetSummary(const Summary& summary);
  // Whether the next sample is overdue by the threshold.
  bool IsStalled() const;

  // For the supervisor. It logs a stall after 1 s, and again each time that its length has doubled.
  void LogIfStalled(int tid);

  // As the process ends. It writes only once, and is safe in a signal handler.
  void LogSummary(int tid);

 private:
  struct Stall {
    double length = 0;
    double paused = 0;
    const char* cause = "";
    const char* doing = "";
  };
  Stall StallSoFar(int tid) const;

  std::atomic<bool> started_{false};
  char name_[96] = "";
  double threshold_ = 0;

  std::atomic<double> sampled_at_{NAN};
  std::atomic<double> cpu_{0};
  std::atomic<double> wait_{0};
  std::atomic<double> paused_{0};
  std::atomic<double> throttled_{0};

  // Two, so that the one that a signal handler may be reading is not the one that is written.
  struct Text {
    int count;
    char line[400];
    char earlier[400];
  };
  Text summaries_[2] = {};
  std::atomic<int> latest_summary_{0};

  // The supervisor's: the sample after which it last logged, and the length at which it will next.
  double logged_after_ = NAN;
  double next_length_ = 0;
};

// Calls `LogSummary` for every thread.
void LogStallSummaries();

}  // namespace sd
