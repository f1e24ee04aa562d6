/**
 * The worst response time of each sporadic task under global EDF, or null if one can miss. It walks
 * every state that any releases, and any way of breaking ties, can reach. For tiny whole times only.
 */
export function worstResponses(tasks, cpus) {
  const worst = tasks.map(() => 0);
  const subsets = (items) =>
    items.reduce((all, item) => all.flatMap((subset) => [subset, [...subset, item]]), [[]]);
  // For each task: the work left of its job, and the time since its release.
  const open = [tasks.map(({ period }) => [0, period])];
  const seen = new Set([String(open[0])]);
  const everyone = [...tasks.keys()];
  while (open.length > 0) {
    const state = open.pop();
    for (const released of subsets(everyone.filter((i) => state[i][1] >= tasks[i].period))) {
      const now = state.map((job, i) => (released.includes(i) ? [tasks[i].runtime, 0] : job));
      const due = (i) => tasks[i].deadline - now[i][1];
      const active = everyone.filter((i) => now[i][0] > 0);
      for (const running of subsets(active)) {
        const waiting = active.filter((i) => !running.includes(i));
        if (
          running.length !== Math.min(cpus, active.length) ||
          running.some((i) => waiting.some((j) => due(j) < due(i)))
        )
          continue;
        const next = now.map(([left, age], i) => [
          left - Number(running.includes(i)),
          Math.min(age + 1, tasks[i].period),
        ]);
        if (active.some((i) => next[i][0] > 0 && due(i) <= 1)) return null;
        for (const i of running) worst[i] = Math.max(worst[i], now[i][1] + 1);
        if (seen.has(String(next))) continue;
        seen.add(String(next));
        open.push(next);
      }
    }
  }
  return worst;
}
