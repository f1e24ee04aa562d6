{
  "targets": [
    {
      "target_name": "sched_deadline",
      "conditions": [
        ["OS=='linux'", {
          "sources": [
            "native/addon.cc",
            "native/attr.cc",
            "native/clock.cc",
            "native/fatal-signals.cc",
            "native/leave.cc",
            "native/measure.cc",
            "native/overruns.cc",
            "native/probe-thread.cc",
            "native/process.cc",
            "native/registry.cc",
            "native/stall-samples.cc",
            "native/supervisor/cpu-limit.cc",
            "native/supervisor/exports.cc",
            "native/supervisor/helper-threads.cc",
            "native/supervisor/own-reservation.cc",
            "native/supervisor/supervised-thread.cc",
            "native/supervisor/supervisor.cc",
            "native/switches.cc",
            "native/timer.cc"
          ],
          "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
          "defines": [
            "NAPI_VERSION=8",
            "NAPI_CPP_EXCEPTIONS",
            # A terminated worker cannot take an exception. Without this, throwing one aborts Node.
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
          ],
          "cflags_cc!": ["-fno-exceptions"],
          "cflags_cc": ["-fexceptions", "-fvisibility=hidden", "-Wall", "-Wextra"],
          # Signal handlers and helper threads outlive the worker that loaded the addon.
          "ldflags": ["-Wl,-z,nodelete"]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
