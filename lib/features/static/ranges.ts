import type { Header, Span } from "../../http/reply.ts";
import { listMembers } from "../../http/field_syntax.ts";
import { toBuffer } from "../../platform/byte_string.ts";

/**
 * Parses a Range header for a file of `size` bytes. An empty list means unsatisfiable. Undefined means that the header
 * must be ignored, because it is malformed or has too many ranges.
 */
export function parseRanges(header: string, size: number, maxRanges: number): Span[] | undefined {
  const members = /^bytes=/i.test(header) ? listMembers(header.slice("bytes=".length)) : [];
  if (members.length === 0 || members.length > maxRanges) return undefined;
  const spans: Span[] = [];
  for (const member of members) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(member) ?? [];
    if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
    const start = first ? Number(first) : Math.max(0, size - Number(last));
    const end = first && last ? Math.min(size, Number(last) + 1) : size;
    if (start < end) spans.push({ start, end });
  }
  return withoutOverlap(spans);
}

/** Merges overlapping ranges, so that no byte is sent twice. Without overlap, the client's order is kept. */
function withoutOverlap(spans: Span[]): Span[] {
  const merged: Span[] = [];
  for (const span of spans.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (!last || span.start >= last.end) merged.push(span);
    else merged[merged.length - 1] = { start: last.start, end: Math.max(last.end, span.end) };
  }
  return merged.length < spans.length ? merged : spans;
}

function contentRange({ start, end }: Span, size: number): string {
  return `bytes ${start}-${end - 1}/${size}`;
}

/** The content headers and body parts of a 206 response. */
export function partialContent(
  spans: readonly Span[],
  size: number,
  type: string,
): { headers: Header[]; parts: (Span | Uint8Array)[] } {
  if (spans.length === 1) {
    return { headers: [["Content-Type", type], ["Content-Range", contentRange(spans[0], size)]], parts: [spans[0]] };
  }
  const boundary = crypto.randomUUID();
  const parts = spans.flatMap((span, index) => [
    toBuffer(
      `${index > 0 ? "\r\n" : ""}--${boundary}\r\n` +
        `Content-Type: ${type}\r\nContent-Range: ${contentRange(span, size)}\r\n\r\n`,
    ),
    span,
  ]);
  return {
    headers: [["Content-Type", `multipart/byteranges; boundary=${boundary}`]],
    parts: [...parts, toBuffer(`\r\n--${boundary}--\r\n`)],
  };
}
