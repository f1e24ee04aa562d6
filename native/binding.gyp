{
  "targets": [
    {
      "target_name": "sched_deadline",
      "conditions": [
        ["OS=='linux'", {
          "sources": ["all.cc"],
          "include_dirs": ["<!(node -p \"require('path').resolve(require('node-addon-api').include_dir)\")"],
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
