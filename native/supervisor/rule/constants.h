// Every number of the supervisor's rule. A share is a part of one CPU. `npm run test:mutants`
// doubles and halves each, and lists those that no scenario of the simulated host notices.
#pragma once

#include "../../linux/units.h"

namespace sd {

// What a thread needs

// The time over which a thread's use, and the time that it has lost, are averaged. It is long
// beside a request, so that chance moves nothing, and short beside what a person would notice.
constexpr double kMemory = 200 * kMs;
// The same for the part of the time in which it has work. This is shorter, since a program that has
// just hung takes its neighbours' CPUs until it is found to be saturated.
constexpr double kLoadMemory = 50 * kMs;
// A thread is saturated from the first of these parts, down to the second. With one threshold, each
// garbage collection would end that.
constexpr double kSaturatedAbove = 0.85;
constexpr double kUnsaturatedBelow = 0.6;
// A server is heavy from the first of these shares, down to the second. Below them, its priority
// costs the neighbours little.
constexpr double kHeavyAbove = 0.35;
constexpr double kLightBelow = 0.2;

// Which side it is on

// A thread changes sides when it has lost this much time. That is a tenth of `kMemory`, so a
// difference of under a tenth moves nothing.
constexpr double kMayLose = 20 * kMs;
// What a thread got as an ordinary one is forgotten over this time, since the load may have moved.
// So one that is short of runtime tries that side again, and more rarely the worse it was.
constexpr double kOrdinaryMemory = 10 * kSecond;
// The kernel counts idle time in steps of 10 ms. There is some if the count has grown this lately.
constexpr double kIdleLately = 50 * kMs;
// Load that comes and goes more often than this never finds a server without its priority.
constexpr double kLongIdle = kSecond;

// How much it may have

// No thread keeps more than this many times the bandwidth that it leaves free.
constexpr double kKeptOverFree = 1.5;
// The share on which one more process can start.
constexpr double kRoomToStart = 0.15;
// Finding out what is free takes several syscalls, and may get another program refused meanwhile.
constexpr double kGrantLasts = 25 * kMs;
// After a shortage, the runtime stays at its most for the first of these times, since a burst has
// gaps. A fixed one then follows the thread's use, and has its own value back after the second.
constexpr double kRaisedFor = 50 * kMs;
constexpr double kFollowedFor = 500 * kMs;
// A thread with a larger share gains little by reclaiming, and an administrator may have lowered
// the kernel's limit to about this. See sys::SetReservation for the risk.
constexpr double kMostReclaimingShare = 0.75;
// Over its CPU limit, a thread keeps this part of the limit, which the kernel does not count.
constexpr double kLimitedPart = 0.1;

// Helper threads

// What they may use between them. It does not grow with the machine, since a large one runs more
// processes, and each has its own. On one CPU it is half as much.
constexpr double kHelpersShare = 0.85;
// They may save up their share for this long. Neighbours can have to wait while they spend it.
constexpr double kHelpersSaveFor = 120 * kMs;
// What ordinary threads get varies from moment to moment. With a backlog only the sum matters, so
// they live on a surplus for up to this long. A boost in every dip would be taken from neighbours.
constexpr double kSurplusLasts = kSecond;

// Sizing an automatic runtime

// It covers the largest cost of this many half periods, by a factor, and a time for waking up.
constexpr int kCostsRemembered = 32;
constexpr double kHeadroom = 1.05;
constexpr double kWakeUp = 20 * kUs;
// At each step down it loses this part of itself. A smaller surplus is not worth a syscall.
constexpr double kShrinkBy = 0.05;
// A slow ticker's next job comes long after those costs are forgotten. So up to this share is kept
// for it. With that, reclaiming gives it the rest.
constexpr double kMostKeptForNextJob = 0.1;

// Sampling

// What the supervisor may use of a CPU, and as a part of a CPU limit, which does not count it.
constexpr double kSupervisorShare = 0.02;
constexpr double kSupervisorPartOfLimit = 0.04;
// However much a sample costs, boosted threads are never left alone for longer.
constexpr double kLongestInterval = 100 * kMs;

}  // namespace sd
