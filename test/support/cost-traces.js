import { mix } from '#internals';

const MS = 1e6;
const JOBS = 1000;
const trace = (mean) =>
  Array.from({ length: JOBS }, (_, job) => mean(job / JOBS) * MS * (0.8 + 0.4 * mix(7, job)));
const steps = (...levels) => trace((part) => levels[Math.floor(part * levels.length)]);

/** The costs of 1000 jobs with a period of 10 ms. Each varies by 20% around its mean. */
export const COST_TRACES = {
  'five levels': steps(0.5, 3, 1, 5, 0.5),
  'tenfold steps': steps(0.5, 5, 0.5, 5, 0.5),
  'ramp up and down': trace((part) => 0.5 + 9 * Math.min(part, 1 - part)),
};
