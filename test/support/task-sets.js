/** The sets on which the model is held to the kernel, in the tests and in the benchmark. */
export const TASK_SETS = {
  'well-behaved': [
    { name: 'fast', runtime: '15ms', period: '50ms' },
    { name: 'tight', runtime: '25ms', deadline: '60ms', period: '100ms' },
    { name: 'slow', runtime: '60ms', period: '200ms' },
  ],
  'with a spinner': [
    { name: 'fast', runtime: '15ms', period: '50ms' },
    { name: 'slow', runtime: '40ms', period: '200ms' },
    { name: 'spinner', runtime: '20ms', period: '100ms', work: 'forever' },
  ],
  'self-suspending': [
    {
      name: 'once',
      runtime: '30ms',
      period: '100ms',
      work: [{ run: '10ms' }, { sleep: '20ms' }, { run: '10ms' }],
    },
    {
      name: 'twice',
      runtime: '40ms',
      deadline: '150ms',
      period: '200ms',
      work: [{ run: '8ms' }, { sleep: '30ms' }, { run: '8ms' }, { sleep: '15ms' }, { run: '8ms' }],
    },
    { name: 'plain', runtime: '10ms', period: '50ms' },
  ],
};
