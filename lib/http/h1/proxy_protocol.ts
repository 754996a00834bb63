/** HAProxy's PROXY protocol, versions 1 and 2: a load balancer sends the client's IP address before any request. */

import { Buffer } from "node:buffer";
import { clock, tick } from "../../platform/clock.ts";
import { builtin } from "../../platform/runtime.ts";
import { type Peer, plainAddress, type Socket, type SocketEvents } from "../../platform/net/socket.ts";
import type { ConnectionOwner, OpenConnection } from "./h1_connection.ts";

const TEXT_START = "PROXY ";
const MAX_TEXT = 107;
const BINARY_START = "\r\n\r\n\0\r\nQUIT\n";
const BINARY_HEAD = 16;
const MAX_BINARY = 4096;

interface Preamble {
  readonly length: number;
  /** Absent for the load balancer's own connections, such as health checks. */
  readonly client?: Pick<Peer, "remoteAddress" | "remotePort">;
}

type Outcome = Preamble | "incomplete" | "malformed";

function parseText(text: string): Outcome {
  const end = text.indexOf("\r\n");
  if (end < 0) return text.length < MAX_TEXT ? "incomplete" : "malformed";
  if (text.startsWith("PROXY UNKNOWN")) return { length: end + 2 };
  const [, family, address, port] =
    /^PROXY TCP([46]) ([\da-fA-F:.]+) \S+ (\d{1,5}) \d{1,5}$/.exec(text.slice(0, end)) ?? [];
  if (!family || builtin("node:net").isIP(address) !== +family || +port > 65535) return "malformed";
  return { length: end + 2, client: { remoteAddress: plainAddress(address.toLowerCase()), remotePort: +port } };
}

function parseBinary(bytes: Buffer): Outcome {
  if (bytes.length < BINARY_HEAD) return "incomplete";
  const [command, family, length] = [bytes[12], bytes[13] >> 4, BINARY_HEAD + bytes.readUInt16BE(14)];
  const size = command === 0x21 ? [0, 4, 16][family] ?? 0 : 0;
  if ((command & 0xfe) !== 0x20 || length > MAX_BINARY || (size > 0 && length < BINARY_HEAD + 2 * size + 4)) {
    return "malformed";
  }
  if (bytes.length < length) return "incomplete";
  if (size === 0) return { length };
  const source = bytes.subarray(BINARY_HEAD, BINARY_HEAD + size);
  const hex = source.toString("hex");
  const remoteAddress = size === 4 || hex.startsWith(`${"0".repeat(20)}ffff`)
    ? source.subarray(-4).join(".")
    : new URL(`http://[${hex.match(/.{4}/g)!.join(":")}]`).hostname.slice(1, -1);
  return { length, client: { remoteAddress, remotePort: bytes.readUInt16BE(BINARY_HEAD + 2 * size) } };
}

export function parsePreamble(bytes: Buffer): Outcome {
  const text = bytes.toString("latin1", 0, MAX_TEXT);
  if (TEXT_START.startsWith(text.slice(0, TEXT_START.length))) return parseText(text);
  return BINARY_START.startsWith(text.slice(0, BINARY_START.length)) ? parseBinary(bytes) : "malformed";
}

/** A connection that is waiting for its PROXY header. Afterwards it only forwards the socket's events. */
export class PendingProxyHeader implements OpenConnection, SocketEvents {
  private bytes: Buffer = Buffer.alloc(0);
  private next: SocketEvents | undefined;
  private deadline: number;

  constructor(
    readonly peer: Socket,
    readonly owner: ConnectionOwner,
    readonly refusal: OpenConnection["refusal"],
    private readonly open: (client: Peer) => SocketEvents,
  ) {
    this.deadline = tick() + owner.service.limits.headTimeout * 1000;
  }

  received(bytes: Buffer, count: number): void {
    if (this.next) return this.next.received(bytes, count);
    this.bytes = Buffer.concat([this.bytes, bytes.subarray(0, count)]);
    const preamble = parsePreamble(this.bytes);
    if (preamble === "incomplete") return;
    if (preamble === "malformed") return this.abort();
    const { remoteAddress, remotePort, localAddress, localPort } = this.peer;
    const rest = this.bytes.subarray(preamble.length);
    this.bytes = Buffer.alloc(0);
    this.owner.forget(this);
    this.next = this.open({ remoteAddress, remotePort, localAddress, localPort, ...preamble.client });
    if (rest.length > 0) this.next.received(rest, rest.length);
  }

  ended(): void {
    if (this.next) this.next.ended();
    else this.abort();
  }

  drained(): void {
    this.next?.drained();
  }

  closed(): void {
    if (this.next) this.next.closed();
    else this.owner.forget(this);
  }

  checkTimeouts(): void {
    if (clock.now >= this.deadline) this.abort();
  }

  closeWhenIdle(): void {
    this.deadline = Math.min(this.deadline, tick() + 250);
  }

  abort(): void {
    this.peer.abort();
  }
}
