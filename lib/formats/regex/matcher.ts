/** A backtracking matcher that counts its steps. It tries the choices in the order that ECMAScript prescribes. */

import { type Budget, BudgetExceeded } from "./budget.ts";
import { byteSetOf } from "./byte_set.ts";
import type { Instruction, RegexProgram } from "./compiler.ts";

/** The whole match, then the text of each group. */
export type Captures = readonly (string | undefined)[];

/** Each match gets this many steps before it uses the budget, so that many small matches never exhaust it. */
const FREE_STEPS = 4000;
const INSTRUCTION_STEPS = 2;
const ATTEMPT_STEPS = 8;
/** Counted in numbers. Each stack entry has three. */
const MAX_STACK = 3 * 2 ** 18;
const FAILED = -1;
const UNSET = -1;
const WORD = byteSetOf("\\w", "");

export class Backtracker {
  private readonly registers: number[];
  /**
   * Entries of three numbers, flat to avoid allocation. A choice is an instruction's index and the next and the last
   * position to try it at. An undo is `~register`, the old value and a zero.
   */
  private readonly stack: number[] = [];
  private top = 0;
  private steps: number;

  constructor(
    private readonly program: RegexProgram,
    private readonly subject: string,
    private readonly budget: Budget,
  ) {
    this.registers = Array(program.registerCount).fill(UNSET);
    this.steps = budget.steps < 0 ? -1 : budget.steps + FREE_STEPS;
  }

  search(): Captures | undefined {
    const { program: { prefix, isAnchored }, subject } = this;
    try {
      for (let start = 0; start <= (isAnchored ? 0 : subject.length); start++) {
        if (prefix) {
          prefix.lastIndex = start;
          const found = prefix.exec(subject);
          if (!found) break;
          start = found.index;
        }
        this.steps -= ATTEMPT_STEPS;
        const end = this.execute(0, start);
        if (end !== FAILED) return this.captures(start, end);
      }
      return undefined;
    } finally {
      this.budget.steps = Math.min(this.budget.steps, this.steps);
    }
  }

  private captures(start: number, end: number): Captures {
    const captures: (string | undefined)[] = [this.subject.slice(start, end)];
    for (let group = 1; group <= this.program.groupCount; group++) captures.push(this.textOf(group));
    return captures;
  }

  private textOf(group: number): string | undefined {
    const end = this.registers[2 * group + 1];
    return end === UNSET ? undefined : this.subject.slice(this.registers[2 * group], end);
  }

  private push(first: number, second: number, third: number): void {
    if (this.top >= MAX_STACK) this.steps = -1;
    this.stack[this.top++] = first;
    this.stack[this.top++] = second;
    this.stack[this.top++] = third;
    this.steps -= INSTRUCTION_STEPS;
  }

  private assign(register: number, value: number): void {
    this.push(~register, this.registers[register], 0);
    this.registers[register] = value;
  }

  /** Returns the position at which it reaches "accept". A failure restores the previous state. */
  private execute(index: number, at: number): number {
    const { program: { code }, registers, stack, subject } = this;
    const base = this.top;
    while (true) {
      if ((this.steps -= INSTRUCTION_STEPS) < 0) throw new BudgetExceeded();
      const instruction = code[index++];
      const { register } = instruction;
      let matches = true;
      switch (instruction.operation) {
        case "byte":
          matches = this.has(instruction.set, instruction.direction > 0 ? at++ : --at);
          break;
        case "run":
          this.offerRun(instruction, index, at);
          matches = false;
          break;
        case "split":
          this.push(instruction.target, at, at);
          break;
        case "jump":
          index = instruction.target;
          break;
        case "mark":
          this.assign(register, at);
          break;
        case "capture":
          this.assign(2 * instruction.groups[0], Math.min(registers[register], at));
          this.assign(2 * instruction.groups[0] + 1, Math.max(registers[register], at));
          break;
        case "enter loop":
          this.assign(register, 0);
          break;
        case "loop":
          if (registers[register] < instruction.min) break;
          if (registers[register] < instruction.max) {
            this.push(instruction.isGreedy ? instruction.target : index, at, at);
            if (instruction.isGreedy) break;
          }
          index = instruction.target;
          break;
        case "start round":
          this.assign(register + 1, at);
          for (const group of instruction.groups) this.assign(2 * group + 1, UNSET);
          break;
        case "end round":
          // An optional iteration must consume something.
          matches = at !== registers[register + 1] || registers[register] < instruction.min;
          this.assign(register, registers[register] + 1);
          index = instruction.target;
          break;
        case "^":
          matches = at === 0;
          break;
        case "$":
          matches = at === subject.length;
          break;
        case "\\b":
        case "\\B":
          matches = (this.has(WORD, at - 1) !== this.has(WORD, at)) === (instruction.operation === "\\b");
          break;
        case "backreference":
          matches = (at = this.afterBackreference(instruction, at)) !== FAILED;
          break;
        case "lookaround":
          matches = this.looksAround(index, at) !== instruction.isNegated;
          index = instruction.target;
          break;
        case "accept":
          return at;
      }
      while (!matches) {
        if (this.top === base) return FAILED;
        const entry = this.top -= 3;
        index = stack[entry];
        at = stack[entry + 1];
        matches = index >= 0;
        if (!matches) registers[~index] = at;
        else if (at !== stack[entry + 2]) {
          stack[entry + 1] += at < stack[entry + 2] ? 1 : -1;
          this.top += 3;
        }
      }
    }
  }

  private has(set: Uint8Array, at: number): boolean {
    return at >= 0 && at < this.subject.length && set[this.subject.charCodeAt(at)] === 1;
  }

  /**
   * Pushes one choice that covers all positions at which a run can end. A memoized run is outside any loop, so
   * reaching it again means that all its earlier ends have failed. Skipping those makes `.*a.*b` linear.
   */
  private offerRun(run: Instruction, next: number, at: number): void {
    const { set, min, max, direction, register, isMemoized } = run;
    const { registers } = this;
    const triedFrom = isMemoized ? registers[register] : UNSET;
    if (isMemoized && at >= triedFrom && at <= registers[register + 1]) return;
    const limit = at < triedFrom ? triedFrom - at : max;
    let length = 0;
    for (let to = direction > 0 ? at : at - 1; length < limit && this.has(set, to); to += direction) length++;
    this.steps -= length;
    if (isMemoized) {
      registers[register] = at;
      if (at + length === triedFrom) length = Math.min(length + min - 1, registers[register + 1] - at);
      else registers[register + 1] = at + length;
    }
    if (length < min) return;
    const shortest = at + min * direction;
    const longest = at + length * direction;
    this.push(next, run.isGreedy ? longest : shortest, run.isGreedy ? shortest : longest);
  }

  private afterBackreference({ groups, direction, ignoreCase }: Instruction, at: number): number {
    let text = "";
    for (const group of groups) text = this.textOf(group) ?? text;
    const start = direction > 0 ? at : at - text.length;
    if (start < 0 || start + text.length > this.subject.length) return FAILED;
    for (let offset = 0; offset < text.length; offset++) {
      const wanted = text[offset];
      const found = this.subject[start + offset];
      this.steps -= wanted === found ? 1 : ATTEMPT_STEPS;
      if (wanted !== found && !(ignoreCase && wanted.toLowerCase() === found.toLowerCase())) return FAILED;
    }
    return at + text.length * direction;
  }

  /** A look-around is never backtracked into: its choices are dropped, and its undos stay. */
  private looksAround(index: number, at: number): boolean {
    const { stack } = this;
    let kept = this.top;
    if (this.execute(index, at) === FAILED) return false;
    this.steps -= this.top - kept;
    for (let entry = kept; entry < this.top; entry += 3) {
      if (stack[entry] >= 0) continue;
      stack[kept] = stack[entry];
      stack[kept + 1] = stack[entry + 1];
      kept += 3;
    }
    this.top = kept;
    return true;
  }
}
