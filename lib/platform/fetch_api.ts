/** Creates a standard Request and reads a standard Response, in the fastest way that each runtime has. */

import process from "node:process";
import { encodeText } from "./byte_string.ts";
import type { Source } from "./child.ts";
import { runtime } from "./runtime.ts";

declare const Bun: { peek: { <T>(promise: Promise<T>): T; status(promise: Promise<unknown>): string } };

/** Forwards everything to a Request that is created on first use. */
const DEFERRED: ProxyHandler<{ made: Request | undefined; readonly method: string; readonly make: () => Request }> = {
  getPrototypeOf: () => Request.prototype,
  has: (state, key) => key in (state.made ??= state.make()),
  set: (state, key, value) => Reflect.set(state.made ??= state.make(), key, value),
  get: (state, key) => key === "method" ? state.method : Reflect.get(state.made ??= state.make(), key),
};

/**
 * On Deno, creating a Request takes a third of a whole request's time, so it is deferred, as in Deno's own server. A
 * proxy can forward Deno's internal symbols, but not the private fields that the other runtimes use.
 */
export function deferredRequest(method: string, make: () => Request): Request {
  return runtime === "deno" ? new Proxy({ made: undefined, method, make }, DEFERRED) as unknown as Request : make();
}

type BufferedBody = (response: Response) => unknown;

/** Deno stores a non-streaming body under one of two symbols. */
function bufferedOnDeno(): BufferedBody {
  const keys = Object.getOwnPropertySymbols(new Response(""));
  const [lazy, inner] = ["lazy static body", "response"].map((name) =>
    keys.find(({ description }) => description === name) ?? Symbol()
  );
  type Internals = Record<symbol, { body?: { streamOrStatic?: { body?: unknown } } } | undefined>;
  return (response) => {
    const internals = response as unknown as Internals;
    return internals[lazy] ?? (response.bodyUsed ? undefined : internals[inner]?.body?.streamOrStatic?.body);
  };
}

/** On Bun, only a response's memory size reveals such a body. A stream adds nothing; a URL or a status text does. */
function bufferedOnBun(): BufferedBody {
  const { estimateShallowMemoryUsageOf: sizeOf } = process.getBuiltinModule("bun:jsc") as {
    estimateShallowMemoryUsageOf(value: object): number;
  };
  const empty = sizeOf(new Response(new ReadableStream()));
  return (response) => {
    if (response.bodyUsed || sizeOf(response) <= empty || response.url !== "" || response.statusText !== "") {
      return undefined;
    }
    const bytes = response.bytes();
    return Bun.peek.status(bytes) === "fulfilled" ? Bun.peek(bytes) : bytes;
  };
}

/** Both ways are undocumented. If one finds nothing, the body's stream is read instead, at three times the cost. */
let bufferedBody: BufferedBody | undefined;

function bytesOf(chunk: unknown): Uint8Array {
  if (chunk instanceof Uint8Array) return chunk;
  if (typeof chunk === "string") return encodeText(chunk);
  throw new TypeError("a response's stream may contain only strings and Uint8Arrays");
}

/** Returns the body as bytes if the runtime already has all of it, or else as a stream. */
export function contentOf(response: Response): Uint8Array | Source | undefined {
  bufferedBody ??= runtime === "deno" ? bufferedOnDeno() : runtime === "bun" ? bufferedOnBun() : () => undefined;
  const whole = bufferedBody(response);
  if (typeof whole === "string" || whole instanceof Uint8Array) return bytesOf(whole);
  if (whole === undefined && response.bodyUsed) throw new TypeError("the response's body has been used already");
  const reader = (whole instanceof Promise ? streamOf(whole) : response.body)?.getReader();
  return reader && {
    read: () => reader.read().then(({ done, value }) => done ? undefined : bytesOf(value)),
    // After the close, an error in the stream no longer matters.
    close: () => void reader.cancel().catch(() => {}),
  };
}

function streamOf(bytes: Promise<Uint8Array>): ReadableStream<Uint8Array> {
  return new ReadableStream({
    async start(stream): Promise<void> {
      stream.enqueue(await bytes);
      stream.close();
    },
  });
}
