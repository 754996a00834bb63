/** This folder has small general-purpose helpers that know nothing of HTTP. This file avoids needless promises. */

/** A result that is usually ready at once. Avoiding the promise keeps the serving of a cached file synchronous. */
export type MaybeAsync<T> = T | Promise<T>;

export function andThen<T, U>(value: MaybeAsync<T>, next: (value: T) => MaybeAsync<U>): MaybeAsync<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Like `try` and `catch`, for a step that may throw now or reject later. */
export function orElse<T>(step: () => MaybeAsync<T>, recover: (error: unknown) => MaybeAsync<T>): MaybeAsync<T> {
  let value: MaybeAsync<T>;
  try {
    value = step();
  } catch (error) {
    return recover(error);
  }
  return value instanceof Promise ? value.catch(recover) : value;
}

/** Runs a step for each item, one after the other. */
export function inOrder<T>(items: readonly T[], step: (item: T) => MaybeAsync<void>, from = 0): MaybeAsync<void> {
  for (let index = from; index < items.length; index++) {
    const pending = step(items[index]);
    if (pending) return pending.then(() => inOrder(items, step, index + 1));
  }
}
