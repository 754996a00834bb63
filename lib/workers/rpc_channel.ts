/** Calls between two processes, as lines of JSON. */

import { Buffer } from "node:buffer";
import type { Calls } from "../pipeline/sharing.ts";
import type { Source } from "../platform/child.ts";
import { tick } from "../platform/clock.ts";
import { causeOf } from "../platform/system_errors.ts";

/** A call has a name, and an answer has none. A call without an id gets no answer. */
interface Message {
  readonly id?: number;
  readonly name?: string;
  readonly values?: unknown[];
  readonly result?: unknown;
  readonly failure?: string;
}

/** The id of a call whose caller blocks until it has the answer. */
const BLOCKING = 0;
const GONE = "the other process has ended";

function resultOf({ result, failure }: Message): unknown {
  if (failure !== undefined) throw new Error(failure);
  return result;
}

export class RpcChannel<Theirs extends Calls<Theirs>> {
  private readonly waiting = new Map<number, (answer: Message) => void>();
  private lastId = BLOCKING;
  private isClosed = false;

  constructor(private readonly send: (line: string, isAwaitedByBlocking: boolean) => void) {}

  notify<Name extends keyof Theirs & string>(name: Name, ...values: Parameters<Theirs[Name]>): void {
    this.post({ name, values });
  }

  async call<Name extends keyof Theirs & string>(
    name: Name,
    ...values: Parameters<Theirs[Name]>
  ): Promise<Awaited<ReturnType<Theirs[Name]>>> {
    if (this.isClosed) throw new Error(GONE);
    const id = ++this.lastId;
    this.post({ id, name, values });
    return resultOf(await new Promise<Message>((resolve) => this.waiting.set(id, resolve))) as never;
  }

  protected callBlocking(receive: () => string, name: string, values: unknown[]): unknown {
    this.post({ id: BLOCKING, name, values });
    return resultOf(JSON.parse(receive()));
  }

  /** Handles calls and answers until the other process has ended. Rejects on a malformed message. */
  async listen<Ours extends Calls<Ours>>(source: Source, ours: Ours): Promise<void> {
    const calls = new Map<string, (...values: never[]) => unknown>(Object.entries(ours));
    try {
      for await (const line of linesOf(source)) {
        const message: Message = JSON.parse(line);
        tick();
        if (message.name !== undefined) this.answer(message, calls.get(message.name)!);
        else {
          this.waiting.get(message.id!)?.(message);
          this.waiting.delete(message.id!);
        }
      }
    } finally {
      this.isClosed = true;
      for (const settle of this.waiting.values()) settle({ failure: GONE });
    }
  }

  private async answer({ id, values }: Message, call: (...values: never[]) => unknown): Promise<void> {
    let answer: Message;
    try {
      answer = { id, result: await call(...values as never[]) };
    } catch (error) {
      answer = { id, failure: causeOf(error) };
    }
    if (id !== undefined) this.post(answer);
  }

  private post(message: Message): void {
    if (!this.isClosed) this.send(`${JSON.stringify(message)}\n`, message.id === BLOCKING);
  }
}

/** Drops an incomplete last line, as from a process that was killed. */
async function* linesOf(source: Source): AsyncGenerator<string> {
  let chunks: Uint8Array[] = [];
  for (let chunk; (chunk = await source.read());) {
    for (let end; (end = chunk.indexOf(10)) >= 0;) {
      yield Buffer.concat([...chunks, chunk.subarray(0, end)]).toString();
      chunk = chunk.subarray(end + 1);
      chunks = [];
    }
    chunks.push(chunk);
  }
}
