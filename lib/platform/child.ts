/** The interface to a child process, independent of how the system spawns it. */

import type { Readable, Writable } from "node:stream";
import type { ByteString } from "./byte_string.ts";

export interface Source {
  /** Returns the next chunk, or undefined at the end and after `close`. */
  read(): Promise<Uint8Array | undefined>;
  /** True if the end is known without another read. The source then needs no closing. */
  readonly isOver?: boolean;
  close(): void;
}

export interface Sink {
  /** Resolves once the bytes are written, or to false if the reader has closed. */
  write(bytes: Uint8Array): Promise<boolean>;
  close(): void;
}

export interface Launch {
  /** The program's path, then its arguments. */
  readonly words: readonly ByteString[];
  readonly environment: ReadonlyMap<string, ByteString>;
  /** The working directory. With `directoryDescriptor`, no permission on its parents is needed. */
  readonly directory: ByteString;
  readonly directoryDescriptor?: number;
  /** Standard input: a pipe, an empty one, or an open file. */
  readonly input: "pipe" | "none" | number;
}

export interface Exit {
  readonly code: number;
  readonly signalled: boolean;
}

/** A child leads its own process group, and inherits only descriptors 0 to 2. */
export interface Child {
  readonly pid: number;
  readonly input: Sink | undefined;
  readonly output: Source;
  readonly errors: Source;
  /** Returns the exit status, or undefined while the child runs. This call also reaps the zombie. */
  poll(): Exit | undefined;
  /** Stops the child and its descendants where its group cannot be signalled: on Windows, or under `run-as`. */
  stop?(): void;
}

export function sourceOf(stream: Readable): Source {
  const chunks = stream.on("error", () => stream.destroy())[Symbol.asyncIterator]();
  return {
    read: () => chunks.next().then(({ value }) => value, () => undefined),
    close: () => void stream.destroy(),
  };
}

export function sinkOf(stream: Writable): Sink {
  let settle: ((taken: boolean) => void) | undefined;
  stream.on("error", () => stream.destroy()).on("close", () => settle?.(false));
  return {
    write: (bytes) =>
      new Promise((resolve) => {
        settle = resolve;
        if (stream.destroyed) resolve(false);
        else stream.write(bytes, (error) => resolve(!error));
      }),
    close: () => void stream.destroy(),
  };
}
