// Random sequences of calls on one thread's reservation, and a simple model of what they should leave.
// Every request is a cap of some tenths of a millisecond in 10 ms, so the model only has to add.
import fc from 'fast-check';

const tenths = fc.integer({ min: 5, max: 15 });
/** A handle is named by its number among all that have been made, ended ones included. */
const handle = fc.nat(30);
const refused = fc.constantFrom(false, false, false, true);

export const sequences = fc.array(
  fc.oneof(
    {
      weight: 4,
      arbitrary: fc.record({
        call: fc.constant('add'),
        kind: fc.constantFrom('ticker', 'event-loop', 'direct'),
        tenths,
        refused,
      }),
    },
    { weight: 2, arbitrary: fc.record({ call: fc.constant('change'), handle, tenths, refused }) },
    { weight: 5, arbitrary: fc.record({ call: fc.constant('end'), handle, refused }) },
    { weight: 1, arbitrary: fc.record({ call: fc.constant('clear') }) },
  ),
  { minLength: 5, maxLength: 30, size: 'max' },
);

export class OwnerModel {
  /** For each handle, its entry. Direct handles share one for as long as it lasts. */
  handles = [];
  entries = new Set();
  /** What the kernel has. After a refused shrink that is more than the entries add up to. */
  tenths = 0;

  holds(at) {
    return this.entries.has(this.handles[at]);
  }

  /** The sum if the call were granted. */
  sumAfter({ call, kind, tenths }, at) {
    const replaced =
      call === 'add'
        ? [...this.entries].find((it) => kind === 'direct' && it.kind === kind)
        : this.handles[at];
    return [...this.entries].reduce((sum, it) => sum + (it === replaced ? 0 : it.tenths), tenths ?? 0);
  }

  apply(step, at) {
    const { call, kind, tenths, refused } = step;
    if (call === 'clear') this.entries.clear();
    if ((call === 'end' && !this.holds(at)) || (refused && call !== 'end')) return;
    // A thread can always leave the policy.
    const sum = call === 'clear' ? 0 : this.sumAfter(step, at);
    if (!refused || sum === 0) this.tenths = sum;
    if (call === 'end') this.entries.delete(this.handles[at]);
    if (call === 'add')
      this.handles.push([...this.entries].find((it) => kind === 'direct' && it.kind === kind) ?? { kind });
    if (call === 'add' || call === 'change')
      this.entries.add(Object.assign(call === 'add' ? this.handles.at(-1) : this.handles[at], { tenths }));
  }
}
