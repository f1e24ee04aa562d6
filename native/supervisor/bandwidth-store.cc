#include "bandwidth-store.h"

#include <algorithm>

#include "../linux/bandwidth.h"
#include "own-reservation.h"

namespace sd {
namespace {

constexpr double kMillion = 1e6;

}  // namespace

double BandwidthStore::total() const { return millionths_ / kMillion; }

int BandwidthStore::Hold(double extra) {
  for (;;) {
    double kept = total();
    int result = own.SetExtraShare(kept + extra);
    // Another thread may have changed what is kept meanwhile.
    if (kept == total()) return result;
  }
}

int BandwidthStore::Keep(double& kept, double share) {
  int change = std::ceil(share * kMillion) - std::ceil(kept * kMillion);
  millionths_ += change;
  int result = change == 0 ? 0 : Hold(0);
  if (result < 0 && change > 0) {
    millionths_ -= change;
    return result;
  }
  kept = share;
  return 0;
}

void BandwidthStore::Renew() {
  if (own.extra_share() != total()) Hold(0);
}

double BandwidthStore::FreeShare(double most) {
  constexpr int kBisections = 6;
  if (most <= 0 || !sys::IsReserved(0)) return 0;
  auto ask = [this](double share) { return Hold(share) == 0; };
  double largest = std::min(most, OwnReservation::kMostExtraShare - total());
  if (largest <= 0) return 0;
  double free = ask(largest) ? most : LargestAdmitted(largest, kBisections, ask);
  Hold(0);
  return free;
}

}  // namespace sd
