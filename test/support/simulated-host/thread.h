// The threads of the simulated host, and the work that they do. Times are nanoseconds.
#pragma once

#include <cmath>
#include <deque>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "../../../native/linux/units.h"

using namespace sd;

// The NAME=NUMBER pairs of a line of input. One that is left out is 0.
struct Values : std::map<std::string, double> {
  double operator()(const char* name) const { return count(name) ? at(name) : 0; }
  double Ms(const char* name) const { return (*this)(name)*kMs; }
};

// Something that gives a program jobs. test/support/simulated-host.js says what its values mean.
struct Source {
  Source(const Values& values, unsigned seed) : values(values), random(seed) {
    due = from + Uniform() * every;
  }

  double Uniform() { return (random() + 0.5) / 4294967296.0; }
  double NextCost() { return cost * (1 + values("jitter") * (2 * Uniform() - 1)); }
  double NextGap() { return every * (is_random ? -std::log(Uniform()) : 1); }
  bool IsOn(double now) const {
    return now < until && (cycle == 0 || int((now - from) / cycle) % 2 == 0);
  }

  Values values;
  const double cost = values.Ms("cost"), every = values.Ms("every");
  const double from = values.Ms("from"), until = values.Ms("until"), cycle = values.Ms("onAndOff");
  const bool is_random = values("random"), skips = values("skips"), yields = values("yields");
  std::mt19937 random;
  double due;
  int pending = 0;
  std::vector<double> responses;
};

struct Job {
  Source* source;
  double due;
  double left;
};

enum class Policy { kFair, kRoundRobin, kDeadline };

struct Group {
  int runnable = 0;
};

// A cgroup's CPU limit, which binds only ordinary threads.
struct Quota {
  double share = kInfinity;
  double left = kInfinity;
};

struct Thread {
  std::deque<Job>* queue;
  Group* group;
  Quota* quota;
  Policy policy = Policy::kFair;
  Job job = {};

  // For the fair class, and for SCHED_RR.
  double vruntime = 0;
  double queued_at = 0;
  double slice_used = 0;
  bool is_running = false;

  // Its Constant Bandwidth Server.
  double runtime = 0;
  double period = 0;
  bool reclaim = false;
  double budget = 0;
  double deadline = 0;
  bool is_throttled = false;
  // As when the kernel has lost the timer that would end the throttle.
  bool is_hung = false;

  double cpu_time = 0;
  double runnable_time = 0;
  int sleeps = 0;

  bool HasWork() const { return job.source != nullptr; }
  double share() const { return runtime / period; }
  double zero_lag_at() const { return deadline - budget / share(); }
};
