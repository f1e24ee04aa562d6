#include "own-reservation.h"

#include "../linux/run-queue-clock.h"
#include "helper-thread.h"

namespace sd {
namespace {

constexpr double kReclaimBelow = 0.25;
// While the supervisor repays an overrun, it must still outrank the threads that it has boosted.
constexpr int kStandInPolicy = sys::kFifo | sys::kResetOnFork;

// When the kernel takes back the bandwidth of a thread that had `server`, and then ran for `ran`.
double FreeAt(Server server, const sys::Attr& attr, double ran) {
  ServerTimes times = TimesOf(server, attr, KnownClockOffset());
  return TimesAfterLeaving(times, attr, ran, Now(), Tick()).free_at;
}

}  // namespace

int OwnReservation::Write(double extra_share) {
  if (extra_share > kMostExtraShare + 1 / kBandwidthUnit) return -EBUSY;
  double share = kSupervisorShare + extra_share;
  // It need not reclaim with a large share, where that is a risk: see sys::SetReservation.
  uint64_t flags = sys::kFlagResetOnFork | (share < kReclaimBelow ? sys::kFlagReclaim : 0);
  int result = sys::SetAttr(tid_, sys::DeadlineAttr(share * kPeriod, kPeriod, kPeriod, flags));
  if (result == 0) extra_share_ = extra_share;
  return result;
}

bool OwnReservation::Enter() {
  if (tid_ == 0) return false;
  if (sys::IsReserved(tid_)) return true;
  if (being_demoted_ || Now() <= free_at_) return false;
  int result = Write(0);
  forbidden_ = result == -EPERM;
  return result == 0;
}

int OwnReservation::SetExtraShare(double share) {
  if (sys::IsReserved(tid_)) return Write(share);
  return forbidden_ ? -EPERM : -EBUSY;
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

}  // namespace sd
