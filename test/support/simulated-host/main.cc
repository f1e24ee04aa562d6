// Runs the hosts that its input describes, and prints what became of each one's programs, as a line
// of JSON. test/support/simulated-host.js writes that input.
#include <iostream>
#include <list>
#include <optional>
#include <sstream>
#include <utility>

#include "supervisor.h"

constexpr double kBin = 100 * kMs;

struct Program {
  Program(Kernel& kernel, Group& group, const Values& values)
      : values(values),
        loop{&queues[0], &group, &quota},
        helpers(values("helpers"), {&queues[1], &group, &quota}) {
    if (values("limit")) quota.share = values("limit");
    kernel.threads.push_back(&loop);
    for (Thread& helper : helpers) kernel.threads.push_back(&helper);
    if (values("realTime")) {
      loop.policy = Policy::kRoundRobin;
      for (Thread& helper : helpers) helper.policy = Policy::kRoundRobin;
    }
    if (values("period")) supervisor.emplace(kernel, loop, helpers, values);
  }

  double CpuTime() const {
    double total = loop.cpu_time;
    for (const Thread& helper : helpers) total += helper.cpu_time;
    return total;
  }

  void AddJobs(Source& source, double now) {
    bool is_endless = source.cost == kInfinity;
    for (; source.due <= now; source.due += is_endless ? kMs : source.NextGap()) {
      if (!source.IsOn(source.due) || (source.skips && source.pending > 0)) continue;
      for (int count = source.values("together"); count > 0; count--) {
        queues[int(source.values("inHelpers"))].push_back({&source, source.due, source.NextCost()});
        source.pending++;
      }
    }
  }

  void Advance(double now) {
    if (long(now) % long(kBin) == 0) {
      quota.left = std::min(quota.left, 0.0) + quota.share * kBin;
      cpu_times.push_back(CpuTime());
      held.push_back(supervisor ? supervisor->held() : 0);
    }
    for (Source& source : sources) {
      if (source.due <= now) AddJobs(source, now);
    }
    if (!supervisor) return;
    if (now > 0 && now == stall_at)
      loop.budget -= values.Ms("stall"), loop.is_hung = values("hangs");
    supervisor->StepIfDue(CpuTime());
  }

  Values values;
  double stall_at = values.Ms("stallAt");
  std::deque<Job> queues[2];
  Quota quota;
  Thread loop;
  std::vector<Thread> helpers;
  std::list<Source> sources;
  std::optional<SimulatedSupervisor> supervisor;
  // At the start of each bin.
  std::vector<double> cpu_times, held;
};

void PrintList(const char* name, const std::vector<double>& values, double unit) {
  printf("\"%s\":[", name);
  for (const double& value : values) printf(&value == &values[0] ? "%.3f" : ",%.3f", value / unit);
  printf("],");
}

// A job that has not ended counts with the time that it has taken so far.
void Print(Program& program, double now) {
  std::vector<Job> unfinished = {program.loop.job};
  for (Thread& helper : program.helpers) unfinished.push_back(helper.job);
  for (auto& queue : program.queues)
    unfinished.insert(unfinished.end(), queue.begin(), queue.end());
  Source* first = program.sources.empty() ? nullptr : &program.sources.front();
  std::vector<double> responses = first ? first->responses : std::vector<double>();
  double backlog = 0;
  for (const Job& job : unfinished) {
    if (job.source && job.source == first) responses.push_back(now - job.due);
    if (job.left < kInfinity) backlog += job.left;
  }
  printf("{");
  program.cpu_times.push_back(program.CpuTime());
  PrintList("responses", responses, kMs);
  PrintList("cpuTimes", program.cpu_times, kMs);
  PrintList("held", program.held, 1);
  if (auto& it = program.supervisor) {
    for (int state = 0; state < kStates; state++)
      printf("\"%s\":%f,", kStateNames[state], it->time_in[state] / now);
    printf("\"refused\":%d,\"steps\":%d,\"probes\":%d,\"writes\":%d,\"trips\":%d,\"boosts\":%d,",
           it->is_refused, it->steps, it->probes, it->writes, it->trips, it->boosts);
    printf("\"reservedShare\":%f,\"boosted\":%f,\"largestReclaiming\":%f,", it->reserved_time / now,
           it->boosted_time / now, it->largest_reclaiming);
  }
  printf("\"loopShare\":%f,\"backlog\":%f}", program.loop.cpu_time / now, backlog / kMs);
}

int main() {
  std::optional<Kernel> kernel;
  std::map<int, Group> groups;
  std::list<Program> programs;
  unsigned seed = 0;
  for (std::string word, rest; std::cin >> word && getline(std::cin, rest);) {
    Values values;
    std::istringstream pairs(rest);
    for (std::string name, value; getline(pairs >> std::ws, name, '=') && pairs >> value;)
      values[name] = std::stod(value);
    if (word == "host") {
      programs.clear();
      kernel.emplace(values("cpus"));
      kernel->Admit(values("taken"));
      seed = 1000 * values("seed");
    } else if (word == "program") {
      programs.emplace_back(*kernel, groups[values("group")], values);
    } else if (word == "work") {
      programs.back().sources.emplace_back(values, seed++);
    } else if (word == "run") {
      for (double end = values("seconds") * kSecond; kernel->now < end; kernel->Advance()) {
        for (Program& program : programs) program.Advance(kernel->now);
      }
      printf("{\"leastLeft\":%f,\"programs\":[", kernel->least_left);
      for (Program& program : programs) {
        if (&program != &programs.front()) printf(",");
        Print(program, kernel->now);
      }
      printf("]}\n");
    }
  }
}
