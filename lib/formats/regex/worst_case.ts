/** An upper bound on the steps that any backtracking matcher takes. It decides when RegExp can be trusted. */

import { type ByteSet, isAnchored, type Node, type Repeat } from "./regex_tree.ts";

/** The most steps from some point of the expression to its end, for each byte that may come next, and for `END`. */
type Costs = readonly number[];

const END = 256;
const ONE_STEP: Costs = Array(END + 1).fill(1);
const UNBOUNDED: Costs = Array(END + 1).fill(Infinity);
/** A repeated group is unrolled. Past these limits, it counts as unbounded. */
const MAX_UNROLLED = 16;
const MAX_UNROLLED_IN_ALL = 64;

function highest(costs: Costs, among?: ByteSet): number {
  let most = 0;
  for (let next = 0; next <= END; next++) if (costs[next] > most && (!among || among[next])) most = costs[next];
  return most;
}

function sum(a: Costs, b: Costs): Costs {
  return a.map((cost, next) => cost + b[next]);
}

function byMembership(set: ByteSet, member: number, others: Costs): Costs {
  return others.map((cost, next) => next < END && set[next] ? member : cost);
}

/** The cost of a node that never backtracks, which is the same in either direction. */
function fixedCost(node: Node): number {
  if (node.kind === "sequence") return node.items.reduce((cost, item) => cost + fixedCost(item), 1);
  return node.kind === "byte" || node.kind === "assertion" ? 1 : Infinity;
}

/** The bound for a search in a subject of at most `length` bytes, or Infinity if none is known. */
export function worstCase(root: Node, length: number): number {
  let unrolled = 0;

  function costsOf(node: Node, rest: Costs): Costs {
    switch (node.kind) {
      case "byte":
        return byMembership(node.set, 1 + highest(rest), ONE_STEP);
      case "assertion":
        return rest.map((cost, next) => node.which === "$" && next !== END ? 1 : 1 + cost);
      case "sequence":
        return sequence(node.items, rest);
      case "alternation":
        return node.options.reduce((costs, option) => sum(costs, costsOf(option, rest)), ONE_STEP);
      case "group":
        return sum(costsOf(node.body, rest), ONE_STEP);
      case "lookaround": {
        const own = node.isBehind ? fixedCost(node.body) : highest(costsOf(node.body, ONE_STEP));
        return rest.map((cost) => own + cost);
      }
      case "backreference":
        return Array(END + 1).fill(length + highest(rest));
      case "repeat":
        return node.body.kind === "byte" ? run(node.body.set, node, rest) : loop(node, rest);
    }
  }

  /** Consecutive bytes are handled together, so a long literal is as quick to analyse as one letter. */
  function sequence(items: readonly Node[], rest: Costs): Costs {
    for (let index = items.length - 1, bytes = 0; index >= 0; index--) {
      const item = items[index];
      if (item.kind !== "byte") rest = costsOf(item, rest);
      else if (items[index - 1]?.kind === "byte") bytes++;
      else [rest, bytes] = [byMembership(item.set, 1 + bytes + highest(rest), ONE_STEP), 0];
    }
    return rest;
  }

  /** When a run backtracks, the next byte is in its own set. So `[^/]+/` tries the rest only once. */
  function run(set: ByteSet, { min, max }: Repeat, rest: Costs): Costs {
    const longest = Math.min(max, length);
    const shorter = longest > min ? (longest - min) * highest(rest, set) : 0;
    return byMembership(set, 1 + longest + shorter + highest(rest), min > 0 ? ONE_STEP : sum(rest, ONE_STEP));
  }

  function loop({ body, min, max }: Repeat, rest: Costs): Costs {
    if (max > MAX_UNROLLED || (unrolled += Math.max(0, max - 1)) > MAX_UNROLLED_IN_ALL) return UNBOUNDED;
    let costs = rest;
    for (let count = max; count > 0; count--) costs = sum(costsOf(body, costs), count > min ? rest : ONE_STEP);
    return costs;
  }

  const attempt = highest(costsOf(root, ONE_STEP));
  return isAnchored(root) ? attempt + length : attempt * (length + 1);
}
