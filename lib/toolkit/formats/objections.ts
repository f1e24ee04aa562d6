// Why a column or a key is refused, and how that is said. The rules in columns.ts and unread.ts know no wording.
import { show, showList } from '../../core/text.js';
import type { Source } from './source.js';
import type { Heading } from './unread.js';

export type Objection =
  | { kind: 'unsupported' | 'copies' | 'list-of-numbers' | 'zero-deadlines' | 'rate-or-period' }
  | { kind: 'field-in-name' | 'misspelt' | 'holds-field'; name: string }
  | { kind: 'two-units'; unit: string }
  | { kind: 'same-field'; field: string; holder: Heading; holderMayBeOffset: boolean };

const columnFlag = ({ title }: Heading, meaning: string): string => `--column ${show(`${title}=${meaning}`)}`;

const howToSettle = (heading: Heading): string =>
  `Say what it is, as in ${columnFlag(heading, 'FIELD')}, where FIELD may have a unit, or be ignore.`;

const ALLOW_FOR_IT = 'Allow for it in the runtime or the deadline.';

function messageOf(objection: Objection, heading: Heading): string {
  const { label, title } = heading;
  switch (objection.kind) {
    case 'unsupported':
      return `${label} can change the verdict, and the model has no place for it. ${ALLOW_FOR_IT} ${howToSettle(heading)}`;
    case 'list-of-numbers':
      return `${label} holds a list of numbers, which could change the verdict, as critical sections do. ${ALLOW_FOR_IT} ${howToSettle(heading)}`;
    case 'copies':
      return `${label} looks like a number of copies. Give each task a row. ${howToSettle(heading)}`;
    case 'field-in-name':
      return `${label} is not a known field, but has ${show(objection.name)} in its name. ${howToSettle(heading)}`;
    case 'misspelt':
      return `${label} is not a known field. Did you mean ${show(objection.name)}? ${howToSettle(heading)}`;
    case 'holds-field': {
      const what =
        objection.name === title ? 'looks like a default' : `holds the task field ${show(objection.name)}`;
      return `${label} is not read, but ${what}, which could change the verdict. List every task under "tasks", each with all of its fields. To leave it out, give ${columnFlag(heading, 'ignore')}.`;
    }
    case 'zero-deadlines':
      return `${label} is 0 for every task, and no job can end in no time. If that means the period, give ${columnFlag(heading, 'ignore')}.`;
    case 'rate-or-period':
      return `${label} has a number with no unit, which could be a rate or a period. Write its unit, such as 200Hz or 5ms, or give ${columnFlag(heading, 'period (Hz)')}.`;
    case 'two-units':
      return `${label} is ambiguous, since --unit is ${objection.unit}. ${howToSettle(heading)}`;
    case 'same-field': {
      const { field, holder, holderMayBeOffset } = objection;
      const advice = holderMayBeOffset
        ? `If ${show(holder.title)} is the first release, give ${columnFlag(holder, 'offset')}.`
        : howToSettle(holder);
      return `Two columns give the ${field}: ${showList([holder.title, title])}. ${advice}`;
    }
  }
}

export function refuse(source: Source, heading: Heading, objection: Objection | undefined): void {
  if (objection) source.fail(heading.line(), messageOf(objection, heading));
}
