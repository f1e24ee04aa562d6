#pragma once

namespace sd {

// Takes every reserved thread of this process out of the policy, as the process ends. It is safe
// in a signal handler.
void LeaveAll();

}  // namespace sd
