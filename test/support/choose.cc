// Runs the supervisor's pure functions on the lines of its input, and prints each choice as JSON.
// The first word of a line is one of these. Each value after it is given as NAME=NUMBER.
//
//   - thread: starts a new history, with these bounds
//   - sample: prints the thread's state, its runtime and the reason. The kernel grants every
//     runtime, up to `affordable`
//   - keep: prints the most that this thread may keep of the runtime that is `available`
//   - bucket: starts a new bucket for one helper thread
//   - work: prints whether that bucket allows a boost
//   - group: starts a new history for all helper threads
//   - helpers: prints the reason against boosting them, or null
//   - total: prints whether the machine has idle time, after this reading of its counter
//   - leave: prints when a thread that leaves the policy has its bandwidth free, and may enter
//   again
//
// These two take text up to the end of the line, in which | stands for a new line:
//
//   - stat: prints whether the thread with this /proc/TID/stat is on a run queue
//   - idle: prints the idle time of the even CPUs in this /proc/stat
#include "../../native/supervisor/choose.h"

#include <iostream>
#include <map>
#include <sstream>

#include "../../native/linux/cbs.h"
#include "../../native/linux/idle-time.h"
#include "../../native/linux/sys.h"
#include "../../native/supervisor/choose-boost.h"
#include "../../native/supervisor/sharing.h"

using namespace sd;
using Values = std::map<std::string, double>;

Values ReadValues(const std::string& text) {
  Values values;
  std::istringstream words(text);
  for (std::string name, value; getline(words >> std::ws, name, '=') && words >> value;)
    values[name] = std::stod(value);
  return values;
}

Bounds BoundsOf(const Values& values) {
  Bounds bounds;
  bounds.min = values.at("min");
  bounds.max = values.at("max");
  bounds.sustained_max = values.at("sustained");
  bounds.guaranteed = values.at("guaranteed");
  bounds.period = values.at("period");
  bounds.job_period = values.at("jobPeriod");
  bounds.automatic = values.at("automatic");
  bounds.reclaim = values.at("reclaim");
  bounds.server = values.at("server");
  return bounds;
}

Sample SampleOf(const Values& values, double runtime) {
  Sample sample;
  sample.elapsed = values.at("elapsed");
  sample.cpu = values.at("cpu");
  sample.runnable = values.at("runnable");
  sample.v8_has_work = values.at("v8HasWork");
  sample.throttled_for = values.at("throttled");
  sample.runtime = std::min(runtime, values.at("affordable"));
  sample.no_idle_for = values.at("noIdleFor");
  sample.limit = values.at("limit");
  sample.over_limit = values.at("over");
  return sample;
}

BoostSample BoostSampleOf(const Values& values) {
  return {values.at("elapsed"), values.at("cpu"), values.at("wait"), values.at("asleep") != 0};
}

void PrintIdleTime(std::string stat) {
  std::replace(stat.begin(), stat.end(), '|', '\n');
  cpu_set_t even = {};
  for (int cpu = 0; cpu < CPU_SETSIZE; cpu += 2) CPU_SET(cpu, &even);
  IdleTotal total = SumIdleTime(stat.c_str(), even);
  printf("{\"time\":%.0f,\"coversEveryCpu\":%d}\n", total.time, total.covers_every_cpu);
}

void PrintReleaseTimes(const Values& values) {
  sys::Attr attr = sys::DeadlineAttr(values.at("runtime"), values.at("relativeDeadline"),
                                     values.at("period"), 0);
  // The run queue's clock is 7 s ahead of ours.
  ClockOffset offset = {7 * kSecond, values.at("error")};
  Server server = {values.at("budget"), values.at("deadline") + offset.value};
  ReleaseTimes times = TimesAfterLeaving(TimesOf(server, attr, offset), attr, values.at("ran"),
                                         values.at("now"), values.at("tick"));
  printf("{\"freeAt\":%.0f,\"reenterAt\":%.0f}\n", times.free_at, times.reenter_at);
}

int main() {
  Bounds bounds;
  History history;
  Bucket bucket;
  GroupBoost group;
  IdleCounter idle_counter;
  for (std::string word, rest; std::cin >> word && getline(std::cin, rest);) {
    if (word == "stat")
      printf("%d\n", sys::ParseRunState(rest.c_str() + 1) == sys::RunState::kOnRunQueue);
    if (word == "idle") PrintIdleTime(rest);
    Values values = ReadValues(rest);
    if (word == "thread") {
      bounds = BoundsOf(values);
      history = {};
      history.runtime = bounds.min;
    } else if (word == "sample") {
      history = Choose(history, bounds, SampleOf(values, history.runtime));
      printf("{\"state\":\"%s\",\"runtime\":%.0f,\"reason\":\"%s\"}\n",
             kStateNames[history.choice.state], history.runtime, history.choice.reason);
    } else if (word == "keep") {
      printf("%.0f\n", Sharing(history, bounds).RuntimeOutOf(values.at("available")));
    } else if (word == "total") {
      idle_counter.Observe(values.at("now"), values.at("idle"));
      printf("%d\n", HasIdleTime(idle_counter.no_idle_for()));
    } else if (word == "leave") {
      PrintReleaseTimes(values);
    } else if (word == "bucket") {
      bucket = {};
    } else if (word == "work") {
      Load load = values.at("heavy") ? Load::kHeavy : Load::kLight;
      bucket.Observe(kEachThread, BoostSampleOf(values), load);
      puts(bucket.allows_boost() ? "true" : "false");
    } else if (word == "group") {
      group = {};
    } else if (word == "helpers") {
      group.Observe(BoostSampleOf(values), values.at("cpus"), values.at("server"),
                    values.at("noIdleFor"));
      printf(group.ReasonAgainst() ? "\"%s\"\n" : "null\n", group.ReasonAgainst());
    }
  }
}
