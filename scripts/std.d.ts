/**
 * Types for the names that this project imports from `@std`. The package behind the import map has none.
 *
 * `compilerOptions.types` in deno.json loads this file for the checker only. To use another name, declare it here.
 */

declare module "@std/assert" {
  type Class<T> = abstract new (...args: never[]) => T;
  export function assert(condition: unknown, message?: string): asserts condition;
  export function assertEquals<T>(actual: T, expected: T, message?: string): void;
  export function assertNotEquals<T>(actual: T, expected: T, message?: string): void;
  export function assertStrictEquals<T>(actual: unknown, expected: T, message?: string): asserts actual is T;
  export function assertInstanceOf<T>(actual: unknown, type: Class<T>, message?: string): asserts actual is T;
  export function assertLess<T>(actual: T, bound: T, message?: string): void;
  export function assertMatch(actual: string, pattern: RegExp, message?: string): void;
  export function assertNotMatch(actual: string, pattern: RegExp, message?: string): void;
  export function assertStringIncludes(actual: string, part: string, message?: string): void;
  export function assertThrows(action: () => unknown, message?: string): unknown;
  export function assertThrows<E extends Error>(
    action: () => unknown,
    type: Class<E>,
    part?: string,
    message?: string,
  ): E;
  export function assertRejects(action: () => PromiseLike<unknown>, message?: string): Promise<unknown>;
  export function assertRejects<E extends Error>(
    action: () => PromiseLike<unknown>,
    type: Class<E>,
    part?: string,
    message?: string,
  ): Promise<E>;
}

declare module "@std/async/delay" {
  export function delay(ms: number, options?: { signal?: AbortSignal; persistent?: boolean }): Promise<void>;
}

declare module "@std/cli/parse-args" {
  export function parseArgs(args: readonly string[], options?: {
    string?: readonly string[];
    boolean?: readonly string[];
    /** Called for each undeclared flag, with its `name`, and for each operand. Returning false drops the word. */
    unknown?: (word: string, name?: string) => unknown;
  }): { _: (string | number)[]; [flag: string]: unknown };
}

declare module "@std/crypto/timing-safe-equal" {
  export function timingSafeEqual(a: ArrayBufferView | ArrayBufferLike, b: ArrayBufferView | ArrayBufferLike): boolean;
}

declare module "@std/fmt/bytes" {
  export function format(bytes: number, options?: {
    bits?: boolean;
    binary?: boolean;
    signed?: boolean;
    locale?: boolean | string | string[];
    minimumFractionDigits?: number;
    maximumFractionDigits?: number;
  }): string;
}

declare module "@std/fs" {
  export function copySync(from: string | URL, to: string | URL, options?: { overwrite?: boolean }): void;
  export function emptyDirSync(directory: string | URL): void;
  export function ensureDirSync(directory: string | URL): void;
  export function expandGlobSync(
    glob: string | URL,
    options?: { root?: string; includeDirs?: boolean },
  ): IterableIterator<Deno.DirEntry & { path: string }>;
}

declare module "@std/html/entities" {
  export function escape(text: string): string;
  export function unescape(text: string, options?: { entityList?: Record<string, string> }): string;
}

declare module "@std/http/etag" {
  export function ifMatch(header: string | null, etag: string | undefined): boolean;
  export function ifNoneMatch(header: string | null, etag: string | undefined): boolean;
}

declare module "@std/http/negotiation" {
  /** The function reads only the Accept header of a request. */
  type WithHeaders = { headers: Pick<Headers, "get"> };
  export function accepts(request: WithHeaders): string[];
  export function accepts(request: WithHeaders, ...types: string[]): string | undefined;
}

declare module "@std/http/status" {
  export const STATUS_TEXT: Readonly<Record<number, string | undefined>>;
}

declare module "@std/media-types/type-by-extension" {
  export function typeByExtension(extension: string): string | undefined;
}

declare module "@std/path" {
  export const DELIMITER: ":" | ";";
  export function basename(path: string | URL, suffix?: string): string;
  export function dirname(path: string | URL): string;
  export function extname(path: string | URL): string;
  export function fromFileUrl(url: string | URL): string;
  export function isAbsolute(path: string): boolean;
  export function join(path: string | URL, ...paths: string[]): string;
  export function resolve(...paths: string[]): string;
}

declare module "@std/path/posix" {
  export function basename(path: string | URL, suffix?: string): string;
  export function dirname(path: string | URL): string;
  export function relative(from: string, to: string): string;
}

declare module "@std/text/closest-string" {
  export function closestString(
    word: string,
    candidates: readonly string[],
    options?: { caseSensitive?: boolean },
  ): string;
}

declare module "@std/text/levenshtein-distance" {
  export function levenshteinDistance(a: string, b: string): number;
}
