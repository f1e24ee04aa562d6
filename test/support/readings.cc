// Runs the addon's pure functions for the kernel's counters on the lines of its input, and prints
// each result as JSON. The first word of a line is one of these. Each value after it is
// NAME=NUMBER.
//
//   - total: prints whether the machine has idle time, after this reading of its counter
//   - leave: prints when a thread that leaves the policy has its bandwidth free, and may enter
//   again
//
// These two take text up to the end of the line, in which | stands for a new line:
//
//   - stat: prints whether the thread with this /proc/TID/stat is on a run queue
//   - idle: prints the idle time of the even CPUs in this /proc/stat
#include <iostream>
#include <map>
#include <sstream>

#include "../../native/linux/cbs.h"
#include "../../native/linux/idle-time.h"
#include "../../native/linux/sys.h"
#include "../../native/supervisor/rule/demand.h"

using namespace sd;
using Values = std::map<std::string, double>;

Values ReadValues(const std::string& text) {
  Values values;
  std::istringstream words(text);
  for (std::string name, value; getline(words >> std::ws, name, '=') && words >> value;)
    values[name] = std::stod(value);
  return values;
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
  IdleCounter idle_counter;
  for (std::string word, rest; std::cin >> word && getline(std::cin, rest);) {
    if (word == "stat")
      printf("%d\n", sys::ParseRunState(rest.c_str() + 1) == sys::RunState::kOnRunQueue);
    if (word == "idle") PrintIdleTime(rest);
    Values values = ReadValues(rest);
    if (word == "total") {
      idle_counter.Observe(values.at("now"), values.at("idle"));
      printf("%d\n", HasIdleTime(idle_counter.no_idle_for()));
    } else if (word == "leave") {
      PrintReleaseTimes(values);
    }
  }
}
