/** Turns a tree into instructions for the matcher. */

import { prefixFinder } from "./prefix.ts";
import { type Assertion, type ByteSet, isAnchored, type Node, type RegexTree, type Repeat } from "./regex_tree.ts";

type Operation =
  /** Takes one byte of `set`. */
  | "byte"
  /** Takes from `min` to `max` bytes of `set`. */
  | "run"
  | Assertion
  /** Continues, and on failure backtracks to `target`. */
  | "split"
  | "jump"
  /** Puts the position into `register`. */
  | "mark"
  /** Captures the text from the position in `register` to here, as the first of `groups`. */
  | "capture"
  | "backreference"
  /** Runs the following instructions up to their "accept", and continues at `target`. */
  | "lookaround"
  /** A loop counts its rounds in `register`, and keeps the start of the round in the register after it. */
  | "enter loop"
  /** Decides between another round and `target`. */
  | "loop"
  /** Clears `groups`. */
  | "start round"
  | "end round"
  | "accept";

/** One shape for all operations, which keeps the matcher's property access fast. */
export class Instruction {
  set: ByteSet = NO_BYTES;
  /** -1 inside a look-behind, which matches from right to left. */
  direction = 1;
  target = 0;
  register = 0;
  min = 0;
  max = Infinity;
  groups: readonly number[] = [];
  isGreedy = false;
  isNegated = false;
  ignoreCase = false;
  /** For a run: what follows depends only on the position, so two registers record the range that has failed. */
  isMemoized = false;

  constructor(readonly operation: Operation) {}
}

const NO_BYTES: ByteSet = new Uint8Array(256);

export interface RegexProgram {
  readonly code: readonly Instruction[];
  readonly groupCount: number;
  /** The first registers store the start and the end of each group. */
  readonly registerCount: number;
  readonly isAnchored: boolean;
  readonly prefix: RegExp | undefined;
}

interface Context {
  readonly direction: number;
  readonly canMemoize: boolean;
}

export function compile({ root, groupCount, hasBackreference }: RegexTree): RegexProgram {
  const code: Instruction[] = [];
  let registerCount = 2 * (groupCount + 1);
  const allocate = (count: number): number => (registerCount += count) - count;

  function emit(operation: Operation, fields?: Partial<Instruction>): Instruction {
    return code[code.push(Object.assign(new Instruction(operation), fields)) - 1];
  }

  function add(node: Node, context: Context): unknown {
    const { direction } = context;
    switch (node.kind) {
      case "byte":
        return emit("byte", { set: node.set, direction });
      case "assertion":
        return emit(node.which);
      case "backreference":
        return emit("backreference", { groups: node.groups, ignoreCase: node.ignoreCase, direction });
      case "sequence":
        return (direction > 0 ? node.items : node.items.toReversed()).forEach((item) => add(item, context));
      case "alternation":
        return addAlternation(node.options, context);
      case "repeat":
        return node.body.kind === "byte" ? addRun(node.body.set, node, context) : addLoop(node, context);
      case "group": {
        const { register } = emit("mark", { register: allocate(1) });
        add(node.body, context);
        return emit("capture", { register, groups: [node.number] });
      }
      case "lookaround": {
        const start = emit("lookaround", { isNegated: node.isNegated });
        add(node.body, { direction: node.isBehind ? -1 : 1, canMemoize: false });
        emit("accept");
        return start.target = code.length;
      }
    }
  }

  function addAlternation(options: readonly Node[], context: Context): void {
    const jumps = options.slice(0, -1).map((option) => {
      const split = emit("split");
      add(option, context);
      const jump = emit("jump");
      split.target = code.length;
      return jump;
    });
    add(options.at(-1)!, context);
    for (const jump of jumps) jump.target = code.length;
  }

  function addRun(set: ByteSet, { min, max, isGreedy }: Repeat, { direction, canMemoize }: Context): void {
    const isMemoized = canMemoize && max === Infinity;
    emit("run", { set, min, max, isGreedy, direction, isMemoized, register: isMemoized ? allocate(2) : 0 });
  }

  function addLoop({ body, min, max, isGreedy, groups: [first, end] }: Repeat, { direction }: Context): void {
    const { register } = emit("enter loop", { register: allocate(2) });
    const top = code.length;
    const loop = emit("loop", { register, min, max, isGreedy });
    emit("start round", { register, groups: Array.from({ length: end - first }, (_, index) => first + index) });
    add(body, { direction, canMemoize: false });
    emit("end round", { register, min, target: top });
    loop.target = code.length;
  }

  add(root, { direction: 1, canMemoize: !hasBackreference });
  emit("accept");
  const anchored = isAnchored(root);
  return { code, groupCount, registerCount, isAnchored: anchored, prefix: anchored ? undefined : prefixFinder(root) };
}
