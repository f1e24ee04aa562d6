// What JavaScript asks for: setting, ending and reading a thread's reservation. These, the
// supervisor and `LeaveAll` are all that ever move a thread of this process in or out of the
// policy.
//
// None of them waits for long. Where it would have to, it returns EAGAIN, and the caller tries
// again.
#pragma once

#include <string>

#include "../supervisor/thread-table.h"

namespace sd {

struct Target {
  int tid = 0;
  // With the id, this tells the thread from a later one that is given the same id.
  double start_time = 0;
};

struct Change {
  // Its runtime is the least that the thread is to have.
  sys::Attr attr;
  Supervision supervision;
  // The change is made only if the thread still has the first. The addon does not look inside them.
  std::string requests_before;
  std::string requests_after;
  // Whether a refusal has this process's raised runtimes fall, for the caller's next try.
  bool makes_way = true;
};

// Enters the policy, or changes the reservation in place. A refusal changes nothing.
int SetReservation(Target target, const Change& change);

// Changes the runtime, deadline and period of the calling thread, which the supervisor must not be
// resizing. Its flags and requests stay as they are.
int Retime(sys::Attr attr, const std::string& requests_before);

// Changes the requests, and not the reservation.
int SetRequests(Target target, const std::string& before, const std::string& after);

// Starts to end the reservation, if the thread still has `requests_before`. From then on it has no
// requests, and `SetReservation` gives EINPROGRESS. This returns what `ContinueEnding` does.
int EndReservation(Target target, const std::string& requests_before);

// Carries on an end that is under way, whoever began it, and never begins one. It gives EINPROGRESS
// until the thread has its earlier policy back. ENOSYS means that the caller must demote the
// thread, and then call one of the next two.
int ContinueEnding(Target target);
int NoteDemoted(Target target, ReleaseTimes times);
// The thread has its requests again.
int CancelEnding(Target target);

// Makes a sleeping thread of this process run for an instant, if it can do that unnoticed.
int WakeThread(int tid);

// Keeps the thread from entering the policy before `time`.
int PostponeEntry(Target target, double time);

struct ThreadState : Reservation::Summary {
  std::string requests;
  bool was_lost = false;
};
ThreadState ReadState(Target target);

// When the kernel will have the bandwidth of every reservation back that has been ended so far.
double LastFreeAt();

}  // namespace sd
