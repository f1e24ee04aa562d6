#include "own-reservation.h"

#include <algorithm>

namespace supervisor {
namespace {

// Allows for the error in the clock's offset, and for the kernel's timer to fire.
constexpr double kSlack = 2 * kMs;
// The longest that a thread can overrun unnoticed: two ticks at HZ=100.
constexpr double kLongestOverrun = 20 * kMs;
constexpr double kReclaimBelow = 0.25;
constexpr double kMillion = 1e6;
// While the supervisor repays an overrun, it must still outrank the threads that it has boosted.
constexpr int kStandInPolicy = sys::kFifo | sys::kResetOnFork;
constexpr int kStandInPriority = 3;

}  // namespace

double ZeroLagTime(Server server, double clock_offset, const sys::Attr& attr, double ran) {
  double stretch = static_cast<double>(attr.period) / attr.runtime;
  double time = server.deadline - clock_offset - server.budget * stretch;
  if (std::isnan(time)) return Now() + attr.period + kLongestOverrun * stretch;
  return std::max(time, Now()) + ran * stretch + kSlack;
}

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
// but the caller is an ordinary thread, and may be held up between its look and its call until the
// supervisor has been replenished. So the supervisor is first kept from sleeping in the policy.
void OwnReservation::LeaveIfThrottled(void (*wake)()) {
  sys::Attr attr;
  if (tid_ == 0 || sys::GetAttr(tid_, &attr) < 0 || attr.policy != sys::kDeadline) return;
  Sampler sampler(tid_);
  if (!(sampler.ReadServer().budget <= 0)) return;
  being_demoted_ = true;
  wake();
  Server server = sampler.ReadServer();
  if (server.budget <= 0 && sampler.IsOnRunQueue()) {
    free_at_ = ZeroLagTime(server, offset_, attr, 0);
    sys::Demote(tid_);
    if (sys::RealTimeIsSafe()) sys::SetScheduler(tid_, kStandInPolicy, kStandInPriority);
  }
  being_demoted_ = false;
}

bool OwnReservation::HasStandInPolicy() const { return sys::GetScheduler(0) == kStandInPolicy; }

void OwnReservation::PrepareToSleep() {
  if (being_demoted_ && sys::IsReserved(0)) Leave();
}

void OwnReservation::Adopt() {
  sampler_ = Sampler(sys::Tid());
  tid_ = sys::Tid();
}

void OwnReservation::Leave() {
  sys::Attr attr;
  if (sys::GetAttr(0, &attr) == 0 && attr.policy == sys::kDeadline) {
    double offset = ClockOffset(), cpu = sampler_.CpuTime();
    Server server = sampler_.ReadServer();
    // So that no other thread enters for it until the true time is known.
    free_at_ = kInfinity;
    sys::Demote(0);
    free_at_ = ZeroLagTime(server, offset, attr, sampler_.CpuTime() - cpu);
  }
  if (HasStandInPolicy()) sys::Demote(0);
  sampler_.Close();
}

// No call reads the kernel's total. So this asks for bandwidth, and at once gives it back.
double OwnReservation::FreeShare(double most) {
  constexpr int kBisections = 6;
  if (most <= 0 || !sys::IsReserved(0)) return 0;
  double refused = std::min(most, 0.999 - kShare - kept_ / kMillion);
  double free = refused > 0 && Set(refused) == 0 ? most : 0;
  for (int step = 0; free < most && step < kBisections; step++) {
    double middle = (free + refused) / 2;
    (Set(middle) == 0 ? free : refused) = middle;
  }
  Set(0);
  return free;
}

void OwnReservation::NoteWakeUp(double due) { woke_at_ = Now() - due < 500 * kUs ? Now() : 0; }

// /proc gives deadlines on the run queue's clock, which no syscall reads. But a thread that has
// used less than its share gets the deadline "now + D" when it wakes, as the supervisor just did.
double OwnReservation::ClockOffset() {
  // NTP bends our clock by at most 500 ppm.
  constexpr double kFreshFor = 100 * kMs, kUsableFor = kSecond;
  double now = Now(), age = now - measured_at_;
  if (age < (woke_at_ ? kFreshFor : kUsableFor)) return offset_;
  Server server = sampler_.ReadServer();
  double offset = server.deadline - kPeriod - (woke_at_ ? woke_at_ : now);
  if (std::isnan(offset)) return NAN;
  // After a late wake-up, or with part of an earlier budget, the deadline was set some time ago.
  if (!woke_at_ || server.budget < kShare * kPeriod / 2)
    return age < kUsableFor ? offset_.load() : offset;
  measured_at_ = now;
  return offset_ = offset;
}

}  // namespace supervisor
