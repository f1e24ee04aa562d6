// Runs the addon without Node, for ThreadSanitizer. For SECONDS, threads reserve themselves and
// each other, overrun, sleep and exit, while the supervisor resizes them and boosts the rest. It
// prints how often they left the policy and were released.
#include <cstdio>
#include <thread>
#include <vector>

#include "../../native/without-node.cc"

using namespace sd;

constexpr int kLoops = 3;
std::atomic<int> loop_ids[kLoops];
std::atomic<int> trips{0};
std::atomic<int> releases{0};
double end_at;

void Spin(double time) {
  for (double until = Now() + time; Now() < until;) continue;
}

int Reserve(int tid, bool supervised) {
  Change change;
  change.attr = sys::DeadlineAttr(200 * kUs, 4 * kMs, 4 * kMs, sys::kFlagResetOnFork);
  if (supervised) {
    change.attr.flags |= sys::kFlagReclaim;
    Bounds& bounds = change.supervision.bounds;
    bounds.min = change.attr.runtime;
    bounds.max = 2 * bounds.min;
    bounds.period = change.attr.period;
    bounds.reclaim = bounds.automatic = bounds.server = true;
    change.supervision.boosted = {true, true, true};
  }
  change.requests_before = ReadState({tid, 1}).requests;
  change.requests_after = std::to_string(Now());
  return SetReservation({tid, 1}, change);
}

void Release(int tid) {
  while (EndReservation({tid, 1}, ReadState({tid, 1}).requests) == -EAGAIN) SleepFor(kMs);
  int result;
  while ((result = ContinueEnding({tid, 1})) == -EINPROGRESS) SleepFor(kMs);
  // The rest of that way is in JavaScript.
  while (result == -ENOSYS && CancelEnding({tid, 1}) == -EAGAIN) SleepFor(kMs);
  releases++;
}

void RunLoop(int number) {
  int tid = loop_ids[number] = sys::Tid();
  SetEventLoopWaker([] {});
  for (int round = number; Now() < end_at; round++) {
    Reserve(tid, round % 5 != 0);
    for (int burst = 0; burst < 4; burst++) {
      Spin((round * 7 + burst * 11) % 40 * kMs);
      SleepFor((round + burst) % 9 * kMs);
    }
    if (round % 3 == 0) Release(tid);
  }
  trips += FindThread(tid)->supervised.status.trips;
  BeforeThreadExits();
}

// It starts short-lived helpers, and reads and ends the loops' reservations from outside.
void Meddle() {
  for (int round = 0; Now() < end_at - 500 * kMs; round++) {
    std::thread([round] {
      if (round % 2) SetRole(sys::Tid(), Role::kPool);
      Spin(10 * kMs);
      BeforeThreadExits();
    }).join();
    int tid = loop_ids[round % kLoops];
    if (tid != 0 && round % 13 == 0) Release(tid);
    if (tid != 0) ReadState({tid, 1});
    LastFreeAt();
    AddWatched(round % 2 ? -1 : 1);
    SleepFor(15 * kMs);
  }
}

int main(int, char** argv) {
  end_at = Now() + atoi(argv[1]) * kSecond;
  logging::EnableDebug();
  LeaveSignal();
  StartWatchdog();
  StartSupervisor();
  PrepareRunQueueClock();
  std::vector<std::thread> threads;
  for (int number = 0; number < kLoops; number++) threads.emplace_back(RunLoop, number);
  threads.emplace_back(Meddle);
  for (std::thread& thread : threads) thread.join();
  LeaveAll();
  logging::Flush();
  printf("{\"trips\":%d,\"releases\":%d}\n", trips.load(), releases.load());
}
