/** Streams an uncompressed ZIP file, with sizes after the data, and with ZIP64 where 32 bits are not enough. */

import { Buffer, isUtf8 } from "node:buffer";
import { type ByteString, toBuffer } from "../platform/byte_string.ts";
import { builtin } from "../platform/runtime.ts";

/** A path as its last segment and its parent, so that the full paths of a deep tree are not all kept in memory. */
export interface ZipName {
  readonly parent: ZipName | undefined;
  /** Ends in a slash for a directory. */
  readonly last: ByteString;
}

export interface ZipMember {
  readonly name: ZipName;
  readonly size: number;
  readonly modified: number;
  content(): Iterable<Uint8Array>;
}

/** A member's data for the central directory. */
interface Written extends Omit<ZipMember, "content"> {
  readonly offset: number;
  checksum: number;
}

const CHUNK_SIZE = 64 * 1024;
const MAX_32 = 0xffffffff;
const MAX_16 = 0xffff;
const SIZES_FOLLOW = 0x0008;
const UTF8_NAME = 0x0800;
const MADE_ON_UNIX = 0x0300;

/** Little-endian fields, each a width in bytes and a value. */
function fields(...pairs: readonly (readonly [width: 2 | 4 | 8, value: number])[]): Buffer {
  const bytes = Buffer.alloc(pairs.reduce((sum, [width]) => sum + width, 0));
  let at = 0;
  for (const [width, value] of pairs) {
    at = width === 8 ? bytes.writeBigUInt64LE(BigInt(value), at) : bytes.writeUIntLE(value, at, width);
  }
  return bytes;
}

function dosTime(time: number): number {
  const date = new Date(Math.min(Math.max(time, Date.UTC(1980, 0, 2)), Date.UTC(2107, 0)));
  const day = (date.getFullYear() - 1980) << 9 | (date.getMonth() + 1) << 5 | date.getDate();
  return day * 0x10000 + (date.getHours() << 11 | date.getMinutes() << 5 | date.getSeconds() >> 1);
}

function endRecords(count: number, start: number, size: number): Buffer {
  const [count16, start32] = [Math.min(count, MAX_16), Math.min(start, MAX_32)];
  const plain = fields([4, 0x06054b50], [4, 0], [2, count16], [2, count16], [4, size], [4, start32], [2, 0]);
  if (count < MAX_16 && start < MAX_32) return plain;
  const zip64 = fields([4, 0x06064b50], [8, 44], [2, 45], [2, 45], [8, 0], [8, count], [8, count]);
  const directory = fields([8, size], [8, start]);
  return Buffer.concat([zip64, directory, fields([4, 0x07064b50], [4, 0], [8, start + size], [4, 1]), plain]);
}

function pathOf({ parent, last }: ZipName): ByteString {
  return parent ? pathOf(parent) + last : last;
}

function isWide({ size, offset }: Written): boolean {
  return size >= MAX_32 || offset >= MAX_32;
}

/** The header before a member's content, or its record in the central directory. */
function header(member: Written, place: "local" | "central"): Buffer {
  const { size, offset, modified, checksum } = member;
  const path = pathOf(member.name);
  const name = toBuffer(path);
  const flags = SIZES_FOLLOW | (isUtf8(name) ? UTF8_NAME : 0);
  const wide = isWide(member);
  const version = wide ? 45 : 20;
  const common = fields([2, version], [2, flags], [2, 0], [4, dosTime(modified)]);
  const unknown = wide ? MAX_32 : 0;
  if (place === "local") {
    const blank = wide ? fields([2, 1], [2, 16], [8, 0], [8, 0]) : fields();
    const lengths = fields([4, 0], [4, unknown], [4, unknown], [2, name.length], [2, blank.length]);
    return Buffer.concat([fields([4, 0x04034b50]), common, lengths, name, blank]);
  }
  const extra = wide ? fields([2, 1], [2, 24], [8, size], [8, size], [8, offset]) : fields();
  const mode = path.endsWith("/") ? 0o040755 : 0o100644;
  return Buffer.concat([
    fields([4, 0x02014b50], [2, MADE_ON_UNIX | version]),
    common,
    fields([4, checksum], [4, unknown || size], [4, unknown || size], [2, name.length], [2, extra.length]),
    fields([2, 0], [4, 0], [4, mode * 0x10000], [4, unknown || offset]),
    name,
    extra,
  ]);
}

export async function* zip(members: AsyncIterable<ZipMember>): AsyncGenerator<Uint8Array, undefined> {
  const { crc32 } = builtin("node:zlib");
  const written: Written[] = [];
  let offset = 0;
  for await (const { name, size, modified, content } of members) {
    const member: Written = { name, size, modified, offset, checksum: 0 };
    const head = header(member, "local");
    yield head;
    for (const chunk of content()) {
      member.checksum = crc32(chunk, member.checksum);
      yield chunk;
    }
    const width = isWide(member) ? 8 : 4;
    const tail = fields([4, 0x08074b50], [4, member.checksum], [width, size], [width, size]);
    yield tail;
    written.push(member);
    offset += head.length + size + tail.length;
  }
  const records: Buffer[] = [];
  let [length, sent] = [0, 0];
  for (const member of written) {
    records.push(header(member, "central"));
    if ((length += records.at(-1)!.length) - sent < CHUNK_SIZE) continue;
    yield Buffer.concat(records.splice(0));
    sent = length;
  }
  yield Buffer.concat([...records, endRecords(written.length, offset, length)]);
}
