# Try: sched-deadline check examples/tasks.yaml, and then simulate, measure or compare.
version: 1
tasks:
  - name: audio
    runtime: 10ms
    deadline: 25ms
    period: 50ms
    work: 7ms
  - name: control
    runtime: 30ms
    period: 80ms
    work: [run: 12ms, sleep: 10ms, run: 10ms]
  - name: runaway
    runtime: 12ms
    period: 60ms
    work: forever
