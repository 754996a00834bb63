/** The responder role of FastCGI 1.0, with a new connection for each request. */

import { Buffer } from "node:buffer";
import type { ByteString } from "../../platform/byte_string.ts";
import type { Source } from "../../platform/child.ts";
import type { Lease } from "../../upstream/load_balancer.ts";
import { badGateway } from "../../gateway/reply_parser.ts";
import type { SizedBody } from "../../gateway/spool.ts";

const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR] = [1, 3, 4, 5, 6, 7];
const HEADER_SIZE = 8;
const MAX_CONTENT = 65535;
/**
 * The responder role, without FCGI_KEEP_CONN. On a kept connection, php-fpm sends what a script prints after
 * `fastcgi_finish_request()` as if it were the next response.
 */
const BEGIN_REQUEST_BODY = "\0\x01\0\0\0\0\0\0";

function header(type: number, length: number): ByteString {
  return String.fromCharCode(1, type, 0, 1, length >> 8, length & 0xff, 0, 0);
}

function lengthOf({ length }: ByteString): ByteString {
  return length < 128
    ? String.fromCharCode(length)
    : String.fromCharCode(length >> 24 | 0x80, length >> 16 & 0xff, length >> 8 & 0xff, length & 0xff);
}

/** A name-value pair is split across records only if it must be, because php-fpm cannot reassemble it. */
function parameters(variables: ReadonlyMap<string, ByteString>): ByteString {
  let records = "";
  let content = "";
  const flush = (): void => {
    for (; content !== ""; content = content.slice(MAX_CONTENT)) {
      records += header(PARAMS, Math.min(content.length, MAX_CONTENT)) + content.slice(0, MAX_CONTENT);
    }
  };
  for (const [name, value] of variables) {
    const pair = lengthOf(name) + lengthOf(value) + name + value;
    if (content.length + pair.length > MAX_CONTENT) flush();
    content += pair;
  }
  flush();
  return records + header(PARAMS, 0);
}

/** Sends a request, and returns the script's output. The output is complete only after FCGI_END_REQUEST. */
export function sendFastCgi(
  lease: Lease,
  variables: ReadonlyMap<string, ByteString>,
  body: SizedBody | undefined,
  report: (text: ByteString) => void,
): Source {
  const upstream = lease.connection;
  const input = upstream.input;
  upstream.start(
    header(BEGIN_REQUEST, BEGIN_REQUEST_BODY.length) + BEGIN_REQUEST_BODY + parameters(variables) +
      (body ? "" : header(STDIN, 0)),
  );
  if (body) lease.upload(body, (length) => [header(STDIN, length), ""]).finally(() => body.close());
  let ended = false;

  /** The next record, if it has arrived completely. */
  function takeRecord(): { type: number; content: Buffer } | undefined {
    if (input.length < HEADER_SIZE) return undefined;
    const { bytes, start } = input;
    if (bytes[start] !== 1) throw badGateway(`${upstream.name} does not speak FastCGI`);
    const length = bytes.readUInt16BE(start + 4);
    const size = HEADER_SIZE + length + bytes[start + 6];
    return input.length < size
      ? undefined
      : { type: bytes[start + 1], content: input.take(size).subarray(HEADER_SIZE, HEADER_SIZE + length) };
  }

  /** The standard output in all buffered records. */
  function takeOutput(): Buffer[] {
    const chunks: Buffer[] = [];
    for (let record; !ended && (record = takeRecord());) {
      const { type, content } = record;
      if (type === STDOUT && content.length > 0) chunks.push(content);
      else if (type === STDERR) report(content.toString("latin1"));
      else if (type === END_REQUEST) {
        if (content[4] !== 0) throw badGateway(`${upstream.name} rejected the request`);
        ended = true;
        // After `fastcgi_finish_request()`, the script blocks until the connection closes.
        lease.end(false);
      }
    }
    return chunks;
  }

  return {
    async read(): Promise<Uint8Array | undefined> {
      for (;; await upstream.need()) {
        const chunks = takeOutput();
        if (chunks.length > 0 || ended) return chunks.length > 1 ? Buffer.concat(chunks) : chunks[0];
      }
    },
    get isOver(): boolean {
      return ended;
    },
    close: () => lease.end(false),
  };
}
