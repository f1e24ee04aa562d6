// Tells the file descriptors that this process was given from those that Node opened for itself.
// Node marks both kinds close-on-exec as it starts, so the flag does not tell them apart.
import { constants, readlinkSync } from 'node:fs';
import { listFolder, readText } from '../linux/sys/proc.js';

interface Descriptor {
  fd: number;
  /** What /proc/self/fd says it is, such as `pipe:[1234]`. */
  link: string;
}

function openDescriptors(): Descriptor[] {
  return listFolder('/proc/self/fd')
    .flatMap((name) => {
      try {
        return { fd: Number(name), link: readlinkSync(`/proc/self/fd/${name}`) };
      } catch {
        // The descriptor through which the folder was listed.
        return [];
      }
    })
    .sort((a, b) => a.fd - b.fd);
}

const inode = (link: string): number => Number(/\d+/.exec(link));

function isNonBlocking({ fd }: Descriptor): boolean {
  const flags = /^flags:\s*(\d+)/m.exec(readText(`/proc/self/fdinfo/${fd}`) ?? '')?.[1] ?? '0';
  return (Number.parseInt(flags, 8) & constants.O_NONBLOCK) !== 0;
}

/**
 * The descriptors of the libuv loop that starts at `open[first]`, or none if no loop starts there.
 * libuv opens an epoll, perhaps io_urings, both ends of a non-blocking pipe for signals, and an eventfd, in that
 * order. The first loop makes one more pipe just before, which is a lock. Each gets the lowest free number, so
 * inherited descriptors may lie between them.
 */
function loopDescriptors(open: readonly Descriptor[], first: number, withLock: boolean): Descriptor[] {
  const later = open.slice(first + 1);
  const secondEnds = later.filter(
    ({ link }, at) => link.startsWith('pipe:') && later.findIndex((it) => it.link === link) < at,
  );
  const signals = secondEnds.find(isNonBlocking);
  const wakeUp = signals && later.find(({ fd, link }) => fd > signals.fd && link === 'anon_inode:[eventfd]');
  if (!signals || !wakeUp) return [];
  const between = later.filter(({ fd }) => fd <= signals.fd);
  if (between.some(({ link }) => link === 'anon_inode:[eventpoll]')) return [];
  // Pipes that were made one after the other have the closest inode numbers.
  const distance = ({ link }: Descriptor): number => Math.abs(inode(link) - inode(signals.link));
  const [lock] = secondEnds
    .filter(({ fd }) => withLock && fd < signals.fd)
    .sort((a, b) => distance(a) - distance(b));
  const links = [signals.link, lock?.link, 'anon_inode:[io_uring]'];
  return [open[first], ...between.filter(({ link }) => links.includes(link)), wakeUp];
}

export function inheritedDescriptors(): number[] {
  const open = openDescriptors().filter(({ fd }) => fd > 2);
  const nodes = new Set<Descriptor>();
  for (const [at, { link }] of open.entries()) {
    if (link !== 'anon_inode:[eventpoll]') continue;
    for (const file of loopDescriptors(open, at, nodes.size === 0)) nodes.add(file);
  }
  return [0, 1, 2, ...open.filter((file) => !nodes.has(file)).map(({ fd }) => fd)];
}
