// Runs the supervisor's pure functions on the lines of its input, and prints each choice.
//   thread MIN MAX GUARANTEED PERIOD AUTOMATIC RECLAIM                  starts a new history
//   sample ELAPSED CPU RUNNABLE THROTTLED_FOR SPARE_CPU LIMIT OVER_LIMIT  prints STATE RUNTIME
//   helpers SHARE BURST                                                 starts a new history
//   work ELAPSED CPU WAIT ASLEEP                                        prints BOOSTED 0
//   stat LINE_OF_PROC                                                   prints ON_RUN_QUEUE 0
// The kernel is taken to grant every runtime.
#include "../../native/supervisor/choose.h"

#include <cstdio>
#include <cstring>

#include "../../native/supervisor/choose-boost.h"
#include "../../native/sys.h"

using namespace supervisor;

double Next() {
  double value;
  return scanf("%lf", &value) == 1 ? value : NAN;
}

int main() {
  Bounds bounds;
  History history;
  BoostBounds boost_bounds = {};
  BoostHistory boost;
  for (char word[16]; scanf("%15s", word) == 1;) {
    if (!strcmp(word, "thread")) {
      bounds = {Next(), Next(), Next(), Next(), Next() != 0, Next() != 0};
      history = {};
      history.runtime = bounds.min;
    } else if (!strcmp(word, "sample")) {
      history = Choose(
          history, bounds,
          {Next(), Next(), Next(), Next(), history.runtime, Next() != 0, Next(), Next() != 0});
      printf("%d %.0f\n", history.state, history.runtime);
    } else if (!strcmp(word, "stat")) {
      char line[1024];
      printf("%d 0\n", fgets(line, sizeof line, stdin) && sys::IsOnRunQueue(line));
    } else if (!strcmp(word, "helpers")) {
      boost_bounds = {Next(), Next()};
      boost = {};
    } else {
      boost = ChooseBoost(boost, boost_bounds, {Next(), Next(), Next(), Next() != 0});
      printf("%d 0\n", boost.boosted);
    }
  }
}
