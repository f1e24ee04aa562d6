// 10,000 trips out of the policy and back (or TRIPS), in processes that end in every way.
import { freeBandwidth, settledBandwidth } from '../support/bandwidth.js';
import { ENDINGS, makeTrips } from '../support/trips.js';
import { goal } from './tools.js';

const TRIPS = Number(process.env.TRIPS ?? 10_000);

export default async function trips() {
  const [free, endings] = [freeBandwidth(), Object.keys(ENDINGS)];
  let [made, processes, hung, short] = [0, 0, 0, 0];
  async function oneAfterAnother() {
    while (made < TRIPS && hung < 3) {
      const result = await makeTrips(60, endings[processes++ % endings.length]);
      // On a busy machine trips are rare, so a process may make fewer in its time. That is no hang.
      made += result.trips;
      short += Number(result.short && !result.hung);
      hung += Number(result.hung);
    }
  }
  // Together they keep the machine busy.
  await Promise.all(Array.from({ length: 4 }, oneAfterAnother));
  console.log(
    `\n${made} trips, in ${processes} processes. Of those, ${short} ran out of time before their last trip.`,
  );
  goal('processes that hung', hung, { atMost: 0 });
  goal('units of bandwidth leaked', Math.abs(free - (await settledBandwidth(free))), { atMost: 0 });
}
