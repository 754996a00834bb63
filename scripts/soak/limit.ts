import type { Files, TestServer } from "./test_server.ts";
import { requestOnce, requestText } from "./raw_connection.ts";

/** An HTTP status, or a short description of what happened. */
export type Outcome = number | string;

export interface Limit {
  /** Includes the limit's value, which is the default unless `config` sets it. */
  readonly name: string;
  readonly config?: string;
  readonly files?: () => Files;
  readonly backend?: () => Promise<Disposable & { config: string }>;
  readonly below: readonly [amount: number, expected: Outcome];
  readonly above: readonly [amount: number, expected: Outcome];
  attempt(server: TestServer, amount: number): Promise<Outcome>;
}

export const KIB = 1024;
export const MIB: number = 1024 * KIB;

export const WRITABLE = 'location "/uploads/**" { write-access = "allow from 127.0.0.1" }\n';

export async function statusOf({ port }: TestServer, ...request: Parameters<typeof requestText>): Promise<number> {
  return (await requestOnce(port, requestText(...request))).status;
}

export async function textOf({ port }: TestServer, path: string): Promise<string> {
  return (await requestOnce(port, requestText("GET", path))).body.toString();
}

export function times<T>(count: number, make: (n: number) => T): T[] {
  return Array.from({ length: count }, (_, n) => make(n));
}
