// Counts overruns. SIGXCPU does not name the thread, but the kernel offers it to that thread first.
#pragma once

#include <cstdint>

namespace sd {

// Installs the handler. With `deliver`, the program's own listeners hear of overruns too.
void CatchOverruns(bool deliver);

// Installs the handler again if it is wanted, and Node has replaced it.
void RestoreOverrunHandler();

// A running count of the signals that were, or may have been, caused by `tid`.
uint32_t CountOverruns(int tid);

}  // namespace sd
