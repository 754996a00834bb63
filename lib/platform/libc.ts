/** Calls the C library through the FFI of Deno or Bun. */

import { Buffer } from "node:buffer";
import process from "node:process";
import type { ByteString } from "./byte_string.ts";
import { type ErrorCode, StartError, systemError } from "./system_errors.ts";
import { runtime } from "./runtime.ts";

/** A `size` is a `size_t` below 4 GiB. Deno uses its fast FFI calls only if no argument is a 64-bit number. */
type CType = "int" | "size" | "long" | "buffer";
type Arguments<Types extends readonly CType[]> = {
  -readonly [Index in keyof Types]: Types[Index] extends "buffer" ? ArrayBufferView | null : number;
};
type Foreign = (...values: unknown[]) => unknown;

interface BunFfi {
  dlopen(path: string, symbols: object): { symbols: Record<string, Foreign> };
  ptr(view: ArrayBufferView): number;
  toArrayBuffer(pointer: unknown, offset: number, length: number): ArrayBuffer;
}

const MUSL = process.arch === "arm64" ? "ld-musl-aarch64.so.1" : "ld-musl-x86_64.so.1";
const DENO_TYPES = { int: "i32", size: "u32", long: "i64", buffer: "buffer", pointer: "pointer" } as const;
const BUN_TYPES = { int: "i32", size: "i64", long: "i64", buffer: "ptr", pointer: "ptr" } as const;

function bunFfi(): BunFfi {
  return process.getBuiltinModule("bun:ffi") as BunFfi;
}

function lookUp(library: string, name: string, types: readonly CType[], result: "int" | "pointer"): Foreign {
  if (runtime === "bun") {
    const signature = { args: types.map((type) => BUN_TYPES[type]), returns: BUN_TYPES[result] };
    return bunFfi().dlopen(library, { [name]: signature }).symbols[name];
  }
  const signature = { parameters: types.map((type) => DENO_TYPES[type]), result: DENO_TYPES[result] };
  return Deno.dlopen(library, { [name]: signature }).symbols[name] as Foreign;
}

function memoryAt(pointer: unknown, length: number): ArrayBuffer {
  return runtime === "bun"
    ? bunFfi().toArrayBuffer(pointer, 0, length)
    : Deno.UnsafePointerView.getArrayBuffer(pointer as Deno.PointerObject, length);
}

function openLibc(): { library: string; errno: Int32Array } | undefined {
  if (process.platform !== "linux" || runtime === "node" || !["x64", "arm64"].includes(process.arch)) return undefined;
  if (runtime === "deno" && Deno.permissions.querySync({ name: "ffi" }).state !== "granted") return undefined;
  for (const library of ["libc.so.6", MUSL]) {
    try {
      const pointer = lookUp(library, "__errno_location", [], "pointer")();
      return { library, errno: new Int32Array(memoryAt(pointer, 4)) };
    } catch {
      // Not this system's C library: try the next.
    }
  }
  return undefined;
}

const libc = openLibc();

/** Whether Linux's C library can be called. Every user of it has a fallback, or fails with a clear message. */
export const hasLibc: boolean = libc !== undefined;

export function requireLibc(feature: string, advice?: string): void {
  if (!hasLibc) throw new StartError(`${feature} needs Linux, and Deno or Bun${advice ? `; ${advice}` : ""}`);
}

/** Declares a C function that returns an int. It is bound at its first call. */
export function cFunction<const Types extends readonly CType[]>(
  name: string,
  types: Types,
): (...values: Arguments<Types>) => number {
  let bound: Foreign | undefined;
  return (...values) => (bound ??= lookUp(libc!.library, name, types, "int"))(...values) as number;
}

/** Like `cFunction`, for a function that returns a string or a null pointer. */
export function textFunction<const Types extends readonly CType[]>(
  name: string,
  types: Types,
): (...values: Arguments<Types>) => ByteString | undefined {
  return (...values) => {
    const pointer = lookUp(libc!.library, name, types, "pointer")(...values);
    if (!pointer) return undefined;
    let length = 0;
    while (new Uint8Array(memoryAt(pointer, length + 1))[length] !== 0) length++;
    return length === 0 ? "" : Buffer.from(memoryAt(pointer, length)).toString("latin1");
  };
}

/** Like `cFunction`, for a function that every request calls. It is bound now, to avoid the wrapper. */
export const hotFunction: typeof cFunction = (name, types) =>
  libc ? lookUp(libc.library, name, types, "int") as never : cFunction(name, types);

export function hasFunction(name: string): boolean {
  try {
    return libc !== undefined && lookUp(libc.library, name, [], "int") !== undefined;
  } catch {
    // An older or smaller C library lacks the function.
    return false;
  }
}

/** The memory address of some bytes. It stays valid for as long as the array is referenced. */
export function addressOf(bytes: Uint8Array<ArrayBuffer>): bigint {
  return runtime === "bun" ? BigInt(bunFfi().ptr(bytes)) : Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes));
}

/** Maps part of a file as shared, writable memory. It is never unmapped. */
export function mapShared(descriptor: number, offset: number, length: number): ArrayBuffer {
  const [PROT_READ_WRITE, MAP_SHARED] = [3, 1];
  const mmap = lookUp(libc!.library, "mmap", ["long", "long", "int", "int", "int", "long"], "pointer");
  const pointer = mmap(0, length, PROT_READ_WRITE, MAP_SHARED, descriptor, offset);
  const address = Number(runtime === "bun" ? pointer : Deno.UnsafePointer.value(pointer as Deno.PointerObject));
  if (address <= 0 || !Number.isSafeInteger(address)) throw systemError("ENOMEM");
  return memoryAt(pointer, length);
}

export function cString(text: ByteString): Buffer {
  return Buffer.from(`${text}\0`, "latin1");
}

/** A C array of strings: the pointers, a null one, and then the strings, all in one buffer. */
export function cStrings(texts: readonly ByteString[]): Buffer {
  const tableSize = 8 * (texts.length + 1);
  const joined = texts.join("\0");
  const bytes = Buffer.from(new ArrayBuffer(tableSize + joined.length + 1));
  bytes.write(joined, tableSize, "latin1");
  const pointers = new BigUint64Array(bytes.buffer, 0, texts.length);
  let address = addressOf(bytes) + BigInt(tableSize);
  texts.forEach((text, index) => {
    pointers[index] = address;
    address += BigInt(text.length + 1);
  });
  return bytes;
}

/** Picks the system call number for this processor, for calls that some C libraries do not wrap. */
export function systemCall(x64: number, arm64: number = x64): number {
  return process.arch === "arm64" ? arm64 : x64;
}

const ERROR_CODES: Readonly<Record<number, ErrorCode>> = {
  1: "EPERM",
  2: "ENOENT",
  4: "EINTR",
  5: "EIO",
  6: "ENXIO",
  7: "E2BIG",
  8: "ENOEXEC",
  11: "EAGAIN",
  12: "ENOMEM",
  13: "EACCES",
  16: "EBUSY",
  17: "EEXIST",
  18: "EXDEV",
  20: "ENOTDIR",
  21: "EISDIR",
  22: "EINVAL",
  23: "ENFILE",
  24: "EMFILE",
  28: "ENOSPC",
  30: "EROFS",
  32: "EPIPE",
  36: "ENAMETOOLONG",
  38: "ENOSYS",
  39: "ENOTEMPTY",
  40: "ELOOP",
  84: "EILSEQ",
  98: "EADDRINUSE",
  99: "EADDRNOTAVAIL",
  107: "ENOTCONN",
  116: "ESTALE",
  117: "EUCLEAN",
  122: "EDQUOT",
};

/** Returns `errno`. Call it immediately after the failure, before another call can overwrite that. */
export function lastError(): ErrorCode {
  return codeOf(libc!.errno[0]);
}

/** Returns the result of a C call, or throws its `errno` if the result is negative. */
export function orThrow(result: number): number {
  if (result < 0) throw systemError(lastError());
  return result;
}

export function codeOf(errno: number): ErrorCode {
  return ERROR_CODES[errno] ?? `E${errno}`;
}

export const close: (descriptor: number) => number = cFunction("close", ["int"]);
