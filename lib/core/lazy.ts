// A trace has an object for each job, slice and event, which for a long recording is hundreds of megabytes. Most
// callers read only the figures, so those lists are made when they are first read.

/** Gives `object` a field that acts as a plain one, and turns into one as it is first read or written. */
export function defineLazy<T extends object, Key extends keyof T>(
  object: T,
  key: Key,
  make: () => T[Key],
): void {
  const settle = (value: T[Key]): T[Key] => {
    Reflect.defineProperty(object, key, { value, writable: true, enumerable: true, configurable: true });
    return value;
  };
  Object.defineProperty(object, key, {
    get: () => settle(make()),
    set: settle,
    enumerable: true,
    configurable: true,
  });
}
