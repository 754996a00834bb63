/** Turns a script's output into a response. */

import { Buffer } from "node:buffer";
import type { Body, Reply } from "../http/reply.ts";
import type { Source } from "../platform/child.ts";
import type { HandlerContext, LocalRedirect } from "../pipeline/content_handler.ts";
import { badGateway, hasStatusLine, parseGatewayHead, readHead } from "./reply_parser.ts";

/** Output that ends within this time and size is buffered, and sent with a Content-Length. */
const GATHER_MS = 15;
const GATHER_BYTES = 64 * 1024;

interface ReplyOptions {
  /** The script writes the raw HTTP response (`nph-`). */
  readonly verbatim: boolean;
  /** The request is a HEAD, so the output does not show the body's length. */
  readonly headOnly: boolean;
  /** The output was generated for this request, so its Date header is passed on. */
  readonly keepsDate?: boolean;
}

/** Closes the output, either now or when the response body is closed. */
export async function gatewayReply(output: Source, options: ReplyOptions): Promise<Reply | LocalRedirect> {
  try {
    const { text, rest } = await readHead(() => output.read());
    const head = parseGatewayHead(text);
    const { status, reason, headers, length, localRedirect } = head;
    const date = options.keepsDate ? head.date : undefined;
    if (options.verbatim) {
      if (!hasStatusLine(text)) throw badGateway("an nph- script must start with a status line");
      return { status, reason, headers, verbatimHead: text, body: streamFrom(output, undefined, [rest]) };
    }
    if (localRedirect) {
      output.close();
      return { localRedirect };
    }
    if (output.isOver && !options.headOnly && rest.length === (length ?? rest.length)) {
      return { status, reason, date, headers, body: rest };
    }
    const isStreamed = options.headOnly || length !== undefined;
    const body = isStreamed ? streamFrom(output, length, [rest]) : await gather(output, rest);
    return { status, reason, date, headers, body };
  } catch (error) {
    output.close();
    throw error;
  }
}

/** For a program that may print headers, or may start directly with its markup. */
export async function pageReply(output: Source, { request }: HandlerContext): Promise<Reply | LocalRedirect> {
  let first = await output.read().catch((error) => {
    output.close();
    throw error;
  });
  const start = Buffer.from(first?.subarray(0, 1024) ?? []).toString("latin1");
  if (first && !/^([\w-]+:|HTTP\/)/.test(start)) {
    const type = /<(!doctype )?html/i.test(start) || !start.startsWith("<?xml") ? "text/html" : "application/xml";
    return { status: 200, headers: [["Content-Type", type]], body: streamFrom(output, undefined, [first]) };
  }

  function read(): ReturnType<Source["read"]> {
    const chunk = first;
    first = undefined;
    return chunk ? Promise.resolve(chunk) : output.read();
  }
  return gatewayReply({ read, close: () => output.close() }, { verbatim: false, headOnly: request.method === "HEAD" });
}

/** Returns the whole body if it ends soon, and otherwise a stream. */
export async function gather(output: Source, first: Uint8Array): Promise<Body> {
  const chunks = [first];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<"late">((resolve) => timer = setTimeout(resolve, GATHER_MS, "late"));
  try {
    for (let size = first.length; size < GATHER_BYTES;) {
      const pending = output.read();
      const chunk = await Promise.race([pending, late]);
      if (chunk === "late") return streamFrom(output, undefined, chunks, pending);
      if (chunk === undefined) {
        output.close();
        return Buffer.concat(chunks);
      }
      chunks.push(chunk);
      size += chunk.length;
    }
    return streamFrom(output, undefined, chunks);
  } finally {
    clearTimeout(timer);
  }
}

/** Streams the buffered chunks, then the pending read, then the rest. It stops at a declared length. */
export function streamFrom(
  output: Source,
  length?: number,
  chunks: Uint8Array[] = [],
  pending?: ReturnType<Source["read"]>,
): Body {
  const queue = pending ? [...chunks, pending] : [...chunks];
  let left = length ?? Infinity;
  return {
    kind: "stream",
    length,
    async read(): Promise<Uint8Array | undefined> {
      let chunk = left === 0 ? undefined : await (queue.shift() ?? output.read());
      if (chunk && chunk.length > left) chunk = chunk.subarray(0, left);
      left -= chunk?.length ?? 0;
      return chunk;
    },
    close: () => output.close(),
  };
}
