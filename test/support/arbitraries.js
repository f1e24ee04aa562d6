import fc from 'fast-check';

export const SEEDED = { seed: 1, numRuns: 200 };

const micros = (min, max) => fc.integer({ min, max }).map((time) => time * 1000);

export const params = fc
  .tuple(micros(100, 20_000), micros(100, 20_000), micros(100, 20_000), fc.boolean())
  .map(([a, b, c, implicit]) => {
    const [runtime, deadline, period] = [a, b, c].sort((x, y) => x - y);
    return { runtime, deadline: implicit ? period : deadline, period };
  });

const step = fc.oneof(
  fc.record({ run: micros(0, 8000) }),
  fc.record({ sleep: micros(0, 15_000) }),
  fc.constant({ yield: true }),
);

const work = fc.oneof(
  micros(0, 30_000),
  fc.array(step, { minLength: 1, maxLength: 5 }),
  fc.record({ min: micros(0, 1000), max: micros(1000, 9000), seed: fc.nat() }),
  fc.record({ samples: fc.array(micros(0, 9000), { minLength: 1, maxLength: 5 }) }),
);

const releases = fc.oneof(
  fc.constant({}),
  fc.record({ interval: micros(300, 30_000) }),
  fc.record({
    arrivals: fc.array(micros(0, 200_000), { maxLength: 20 }).map((times) => times.sort((a, b) => a - b)),
  }),
);

const jobs = fc.oneof(
  { weight: 1, arbitrary: fc.constant({ work: 'forever' }) },
  { weight: 4, arbitrary: fc.tuple(work, releases).map(([each, when]) => ({ work: each, ...when })) },
);

/** Any task at all, however badly it behaves. */
export const task = fc
  .tuple(params, jobs, fc.record({ offset: micros(0, 10_000), catchUp: fc.boolean() }, { requiredKeys: [] }))
  .map((parts) => Object.assign({}, ...parts));

/** (C, D, T) in milliseconds, with jobs that cost their whole runtime. */
export const inMs = (...triples) =>
  triples.map(([C, D, T]) => ({ runtime: C * 1e6, deadline: D * 1e6, period: T * 1e6, work: C * 1e6 }));
