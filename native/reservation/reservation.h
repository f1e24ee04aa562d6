// One thread's reservation: what the kernel has, whether the thread is out of the policy, and when
// it may enter again.
//
//                   Write                    StartLeaving               PollLeaving
//   kUnreserved ───────────► kInPolicy ───────────────────► kLeaving ───────────────► kOutOfPolicy
//        ▲                     ▲   ▲        CancelLeaving      │                         │   │
//        │                     │   └───────────────────────────┘          Write          │   │
//        │                     └─────────────────────────────────────────────────────────┘   │
//        └───────────────────────────────────── Finish ──────────────────────────────────────┘
//
// A thread leaves either for good, or for a while because the supervisor has chosen so. Then it
// still counts as reserved.
#pragma once

#include <atomic>
#include <functional>
#include <string>

#include "attributes.h"
#include "leave.h"

namespace sd {

enum class Phase { kUnreserved, kInPolicy, kLeaving, kOutOfPolicy };

class Reservation {
 public:
  Reservation(const std::atomic<int>& tid, Attributes& attributes)
      : tid_(tid), attributes_(attributes) {}

  // Any thread may use this part without the record's lock.

  // One consistent answer, from the record and the kernel together.
  struct Summary {
    bool reserved = false;
    // Reserved, but running as an ordinary thread for a while.
    bool out_of_policy = false;
    // Still reserved, but on its way out for good. It has no requests any more.
    bool is_ending = false;
    bool has_exited = false;
    // What the kernel has. While the thread is out of the policy, the least that it will have.
    sys::Attr attr;
    // Those of its last reservation, if it has none now.
    ReleaseTimes times;
  };
  Summary Summarize() const;

  Phase phase() const { return phase_; }
  bool is_out_for_a_while() const { return will_return_; }
  bool is_ending() const { return phase_ == Phase::kLeaving && !will_return_; }

  // Whether its last reservation was ended by something else than a release, or the thread's exit.
  std::atomic<bool> was_lost{false};

  // What JavaScript has combined into this reservation. It is empty once that has ended.
  std::string requests() const;

  LeaveRequest leave_request;
  // For when the lock's holder may be the thread itself, throttled. It gets it out of the policy.
  void HelpToLeave();
  // For a caller that is about to get it out of the policy. That then does not count as a loss.
  void ExpectToLeave();
  // How many threads are between `ExpectWrite` and their syscall.
  std::atomic<int> writes_under_way{0};

  // The rest needs the lock.

  // Set by a thread that has loaded the addon, and has an event loop. It takes no lock.
  std::function<void()> wake_event_loop;

  // What the kernel was last given.
  const sys::Attr& attr() const { return attr_; }
  double free_at() const { return free_at_; }
  double reenter_at() const { return reenter_at_; }

  // Brings the record in line with the kernel. Returns whether the thread has exited, or has been
  // changed from outside, as by chrt. Such a change is the last word.
  bool Reconcile();

  // Whether another thread has called `ExpectWrite`, and the kernel does not show that yet.
  bool IsBeingWritten() const;

  // Enters the policy, or changes the reservation in place. A refusal changes nothing. EAGAIN means
  // that entering is not safe yet.
  int Write(const sys::Attr& attr);

  // `Write` without the syscall, for a caller that makes that once it has given up the lock.
  int PrepareToWrite(const sys::Attr& attr);
  void ExpectWrite(const sys::Attr& attr);

  // `least` is the reservation as it was asked for. The supervisor may raise its runtime.
  void SetRequests(const std::string& requests, const sys::Attr& least);
  void SetRequests(const std::string& requests);

  enum Duration { kForGood, kForAWhile };
  // `progress_at` is when the thread last ran or slept, if the caller knows. One that has long done
  // neither is demoted at once. It fails only if the thread is the caller.
  int StartLeaving(Duration duration, double progress_at = kInfinity);
  void PollLeaving();
  // The further ways of leave.h, for an end that is under way. False if there is none left.
  bool Hurry();
  // The thread must then be demoted as one of another process is. False if that is not for the
  // caller to do: another is doing it, or the thread is answering after all.
  bool HandOverToCaller();
  // False if the thread is answering, and may leave at any moment.
  bool CancelLeaving();
  // For a thread that was out for a while, and is not to come back after all.
  void StayOut();
  // For a thread that was demoted by other means, as one of another process must be.
  void NoteLeft(ReleaseTimes times);
  // Gives a thread that is out of the policy its earlier one back.
  void Finish();

  void PostponeEntry(double time);
  // For a record that is to serve another thread.
  void Reset();

 private:
  void SetPhase(Phase phase);
  void Drop();
  void ReadServer();

  const std::atomic<int>& tid_;
  Attributes& attributes_;
  std::atomic<Phase> phase_{Phase::kUnreserved};
  std::atomic<bool> will_return_{false};
  // Raised after each change of those two, so that a reader can tell that one came between.
  std::atomic<unsigned> version_{0};

  sys::Attr attr_;
  std::atomic<double> free_at_{0};
  std::atomic<double> reenter_at_{0};
  std::atomic<bool> was_helped_{false};

  // The fields of `least` in `SetRequests`.
  struct {
    std::atomic<uint64_t> runtime{0};
    std::atomic<uint64_t> deadline{0};
    std::atomic<uint64_t> period{0};
    std::atomic<uint64_t> flags{0};
  } least_;
  sys::Attr Least() const;

  // The supervisor may not wait for the mutex that guards the text. It only marks that as void.
  std::string requests_;
  std::atomic<bool> has_requests_{false};

  // While it leaves: its server as last seen, its CPU time then, and when that last changed.
  ServerTimes server_times_;
  double cpu_time_ = NAN;
  double progress_at_ = 0;
  // When it was asked to leave, and whether a timer will tell it of that once it runs.
  double asked_at_ = 0;
  bool will_be_told_ = false;
  // The thread that is to demote it, if one has been told to.
  int demoter_ = 0;
};

}  // namespace sd
