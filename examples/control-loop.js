// A 1 kHz PI controller that steers a simulated motor to its set speed.
import { formatDuration, runPeriodic } from 'sched-deadline';

const motor = { speed: 0, target: 100, integral: 0 };

const run = runPeriodic({ runtime: '300us', period: '1ms', duration: '1s' }, ({ skipped }) => {
  const seconds = 0.001 * (1 + skipped);
  const error = motor.target - motor.speed;
  motor.integral += error * seconds;
  const drive = 2 * error + 40 * motor.integral;
  motor.speed += (drive - motor.speed) * (1 - Math.exp(-seconds / 0.1));
});

console.log(`Speed ${motor.speed.toFixed(0)} after ${run.completed} steps under ${run.policy}.`);
console.log(
  `Median latency ${formatDuration(run.latency.p50)}, ${run.missed} missed, ${run.skipped} skipped.`,
);
