/** Makes a reply of a script's output. */

import { Buffer } from "node:buffer";
import type { Body, Reply } from "../http/reply.ts";
import type { Source } from "../platform/child.ts";
import type { HandlerContext, LocalRedirect } from "../pipeline/content_handler.ts";
import { badGateway, hasStatusLine, parseGatewayHead, readHead } from "./reply_parser.ts";

/** Output that ends within this time and size is sent whole, with its length. */
const GATHER_MS = 15;
const GATHER_BYTES = 64 * 1024;

export interface ReplyOptions {
  /** The script writes the whole reply itself. */
  readonly verbatim: boolean;
  /** The request is a HEAD, so the output says nothing of the body's length. */
  readonly headOnly: boolean;
  /** The output was made just now, so a Date in it is passed on. */
  readonly keepsDate?: boolean;
}

/** Closes the output, now or through the reply's body. */
export async function gatewayReply(output: Source, options: ReplyOptions): Promise<Reply | LocalRedirect> {
  try {
    const { text, rest } = await readHead(() => output.read());
    const head = parseGatewayHead(text);
    const { status, reason, headers, length, localRedirect } = head;
    const date = options.keepsDate ? head.date : undefined;
    if (options.verbatim) {
      if (!hasStatusLine(text)) throw badGateway("an nph- script must start with a status line");
      return { status, reason, headers, verbatimHead: text, body: stream(output, [rest]) };
    }
    if (localRedirect) {
      output.close();
      return { localRedirect };
    }
    if (output.isOver && !options.headOnly && rest.length === (length ?? rest.length)) {
      return { status, reason, date, headers, body: rest };
    }
    const streams = options.headOnly || length !== undefined;
    return {
      status,
      reason,
      date,
      headers,
      body: streams ? stream(output, [rest], length) : await gather(output, rest),
    };
  } catch (error) {
    output.close();
    throw error;
  }
}

/** For a program that may print a head, or else starts at once with its markup. */
export async function pageReply(output: Source, { request }: HandlerContext): Promise<Reply | LocalRedirect> {
  let first = await output.read().catch((error) => {
    output.close();
    throw error;
  });
  const start = Buffer.from(first?.subarray(0, 1024) ?? []).toString("latin1");
  if (first && !/^([\w-]+:|HTTP\/)/.test(start)) {
    const type = /<(!doctype )?html/i.test(start) || !start.startsWith("<?xml") ? "text/html" : "application/xml";
    return { status: 200, headers: [["Content-Type", type]], body: stream(output, [first]) };
  }

  function read(): ReturnType<Source["read"]> {
    const piece = first;
    first = undefined;
    return piece ? Promise.resolve(piece) : output.read();
  }
  return gatewayReply({ read, close: () => output.close() }, { verbatim: false, headOnly: request.method === "HEAD" });
}

export function streamFrom(output: Source, length: number | undefined): Body {
  return stream(output, [], length);
}

/** The whole body if it ends soon, and else a stream. */
export async function gather(output: Source, first: Uint8Array): Promise<Body> {
  const pieces = [first];
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<"late">((resolve) => timer = setTimeout(resolve, GATHER_MS, "late"));
  try {
    for (let size = first.length; size < GATHER_BYTES;) {
      const pending = output.read();
      const piece = await Promise.race([pending, late]);
      if (piece === "late") return stream(output, pieces, undefined, pending);
      if (piece === undefined) {
        output.close();
        return Buffer.concat(pieces);
      }
      pieces.push(piece);
      size += piece.length;
    }
    return stream(output, pieces);
  } finally {
    clearTimeout(timer);
  }
}

/** What was read, then the read that is under way, then the rest; but never more than a declared length. */
function stream(
  output: Source,
  pieces: Uint8Array[],
  length?: number,
  pending?: ReturnType<Source["read"]>,
): Body {
  const queue = pending ? [...pieces, pending] : [...pieces];
  let left = length ?? Infinity;
  return {
    kind: "stream",
    length,
    async read(): Promise<Uint8Array | undefined> {
      let piece = left === 0 ? undefined : await (queue.shift() ?? output.read());
      if (piece && piece.length > left) piece = piece.subarray(0, left);
      left -= piece?.length ?? 0;
      return piece;
    },
    close: () => output.close(),
  };
}
