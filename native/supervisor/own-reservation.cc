#include "own-reservation.h"

#include <algorithm>

#include "../linux/bandwidth.h"
#include "../linux/run-queue-clock.h"
#include "helper-thread.h"

namespace sd {
namespace {

constexpr double kReclaimBelow = 0.25;
constexpr double kMillion = 1e6;
// While the supervisor repays an overrun, it must still outrank the threads that it has boosted.
constexpr int kStandInPolicy = sys::kFifo | sys::kResetOnFork;

// When the kernel takes back the bandwidth of a thread that had `server`, and then ran for `ran`.
double FreeAt(Server server, const sys::Attr& attr, double ran) {
  ServerTimes times = TimesOf(server, attr, KnownClockOffset());
  return TimesAfterLeaving(times, attr, ran, Now(), Tick()).free_at;
}

}  // namespace

int OwnReservation::Set(double extra_share) {
  for (;;) {
    int kept = kept_;
    double share = kShare + kept / kMillion + extra_share;
    if (share > 1) return -EBUSY;
    // It need not reclaim with a large share, where that is a risk: see sys::SetReservation.
    uint64_t flags = sys::kFlagResetOnFork | (share < kReclaimBelow ? sys::kFlagReclaim : 0);
    int result = sys::SetAttr(tid_, sys::DeadlineAttr(share * kPeriod, kPeriod, kPeriod, flags));
    // Another thread may have changed what is kept meanwhile.
    if (kept == kept_) return result;
  }
}

bool OwnReservation::Enter() {
  if (tid_ == 0) return false;
  if (sys::IsReserved(tid_)) return true;
  if (being_demoted_ || Now() <= free_at_) return false;
  int result = Set(0);
  forbidden_ = result == -EPERM;
  return result == 0;
}

int OwnReservation::Keep(double share, double before) {
  int change = std::ceil(share * kMillion) - std::ceil(before * kMillion);
  kept_ += change;
  int result = sys::IsReserved(tid_) ? Set(0) : forbidden_ ? -EPERM : -EBUSY;
  if (result < 0 && change > 0) kept_ -= change;
  return change > 0 ? result : 0;
}

// Demoting it while it sleeps would leak its bandwidth. A throttled thread stays on its run queue,
// but the caller may be held up between its look and its call until the supervisor has been
// replenished. So the supervisor is first kept from sleeping in the policy.
void OwnReservation::LeaveIfThrottled(void (*wake)()) {
  sys::Attr attr;
  if (tid_ == 0 || sys::GetAttr(tid_, &attr) < 0 || attr.policy != sys::kDeadline) return;
  Sampler sampler(tid_);
  if (!(sampler.ReadSched().server.budget <= 0)) return;
  being_demoted_ = true;
  wake();
  Server server = sampler.ReadSched().server;
  if (server.budget <= 0 && sampler.ReadRunState() == sys::RunState::kOnRunQueue) {
    free_at_ = FreeAt(server, attr, 0);
    sys::Demote(tid_);
    if (sys::RealTimeIsSafe()) sys::SetScheduler(tid_, kStandInPolicy, kAboveHelpersPriority);
  }
  being_demoted_ = false;
}

bool OwnReservation::HasStandInPolicy() const { return sys::GetScheduler(0) == kStandInPolicy; }

void OwnReservation::PrepareToSleep() {
  if (being_demoted_ && sys::IsReserved(0)) Leave();
}

void OwnReservation::Adopt() { tid_ = sys::Tid(); }

void OwnReservation::Leave() {
  sys::Attr attr;
  if (sys::GetAttr(0, &attr) == 0 && attr.policy == sys::kDeadline) {
    RunQueueClockOffset();
    double cpu_time = sys::CpuTime(0);
    Server server = Sampler(tid_).ReadSched().server;
    // So that no other thread enters for it until the true time is known.
    free_at_ = kInfinity;
    sys::Demote(0);
    free_at_ = FreeAt(server, attr, sys::CpuTime(0) - cpu_time);
  }
  if (HasStandInPolicy()) sys::Demote(0);
}

double OwnReservation::FreeShare(double most) {
  constexpr int kBisections = 6;
  if (most <= 0 || !sys::IsReserved(0)) return 0;
  auto ask = [this](double share) { return Set(share) == 0; };
  double largest = std::min(most, 0.999 - kShare - kept_ / kMillion);
  if (largest <= 0) return 0;
  double free = ask(largest) ? most : LargestAdmitted(largest, kBisections, ask);
  Set(0);
  return free;
}

}  // namespace sd
