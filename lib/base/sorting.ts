/** Sorts long lists without blocking the event loop. */

import { nextTurn } from "../platform/clock.ts";

const SORT_STEP = 2048;

export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export async function sortPaced<T>(items: readonly T[], compare: (a: T, b: T) => number): Promise<T[]> {
  if (items.length <= SORT_STEP) return items.toSorted(compare);
  const middle = items.length >> 1;
  const left = await sortPaced(items.slice(0, middle), compare);
  const right = await sortPaced(items.slice(middle), compare);
  const merged: T[] = [];
  for (let l = 0, r = 0; merged.length < items.length;) {
    if (merged.length % (4 * SORT_STEP) === 0) await nextTurn();
    merged.push(r === right.length || (l < left.length && compare(left[l], right[r]) <= 0) ? left[l++] : right[r++]);
  }
  return merged;
}
