import { type Body, bodyLength, type FileBody, type StreamBody } from "./reply.ts";

/** Converts any body to a stream. `size` is called for each chunk, and returns its maximum length. */
export function inChunks(body: Body, size: () => number): StreamBody {
  if (body instanceof Uint8Array) {
    return sliced({ kind: "stream", length: body.length, read: done, close: () => {} }, body, size);
  }
  return body.kind === "stream" ? sliced(body, undefined, size) : fromFile(body, size);
}

/** Throws if a stream has given more bytes than it declared, or has ended with fewer. */
export function checkLength({ length }: StreamBody, bytes: number, hasEnded: boolean): void {
  if (bytes > (length ?? Infinity)) throw new Error("more body than was declared");
  if (hasEnded && bytes < (length ?? 0)) throw new Error("less body than was declared");
}

function done(): Promise<undefined> {
  return Promise.resolve(undefined);
}

function sliced(stream: StreamBody, first: Uint8Array | undefined, size: () => number): StreamBody {
  let rest = first;
  return {
    ...stream,
    async read(): Promise<Uint8Array | undefined> {
      if (!rest?.length) rest = await stream.read();
      const chunk = rest?.subarray(0, size());
      rest = rest?.subarray(chunk!.length);
      return chunk;
    },
  };
}

function fromFile(body: FileBody, size: () => number): StreamBody {
  const parts = [...body.parts];

  function next(): Uint8Array | undefined {
    const part = parts.shift();
    if (part === undefined || part instanceof Uint8Array) return part;
    const chunk = new Uint8Array(Math.min(size(), part.end - part.start));
    const count = body.file.read(chunk, part.start);
    if (count === 0 && chunk.length > 0) throw new Error("the file shrank while it was being sent");
    if (part.start + count < part.end) parts.unshift({ start: part.start + count, end: part.end });
    return chunk.subarray(0, count);
  }

  return { kind: "stream", length: bodyLength(body), read: () => done().then(next), close: () => body.file.close() };
}
