import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { HttpError } from "../http/http_errors.ts";
import { toText } from "../platform/byte_string.ts";
import type { Child, Exit, Source } from "../platform/child.ts";
import { signalGroup } from "../platform/process/spawn.ts";
import { badGateway } from "./reply_parser.ts";
import type { SizedBody } from "./spool.ts";

const KILL_AFTER_MS = 1000;
/** How long a script may keep printing once its output is no longer needed, as for HEAD. */
const UNWANTED_OUTPUT_MS = 2000;
/** How long to wait for the exit status after the output ends, to detect a crash. */
const EXIT_WAIT_MS = 20;
const MAX_ERROR_LINE = 2000;
const MAX_ERROR_LINES = 200;

/** Supervises a running script and its process group. As a `Source`, it is the script's output. */
export class ScriptProcess implements Source {
  /** Resolves when the script has exited and been reaped. */
  readonly gone: Promise<void>;
  private markGone!: () => void;
  private failure: unknown;
  private failRead: ((error: unknown) => void) | undefined;
  private idleTimer: ReturnType<typeof setTimeout> | undefined;
  private reading: Promise<Uint8Array | undefined> | undefined;
  private outputEnded = false;
  private closed = false;
  private isGone = false;

  constructor(
    private readonly child: Child,
    private readonly timeoutMs: number,
    private readonly report: (line: string) => void,
  ) {
    this.gone = new Promise((resolve) => this.markGone = resolve);
    this.relayErrors();
  }

  /** Writes the request body to stdin. If it is truncated, the script is killed before it can see a normal EOF. */
  async feed(body: SizedBody): Promise<void> {
    const input = this.child.input!;
    try {
      for (let chunk; (chunk = await body.read()) && await input.write(chunk);) {
        if (this.failRead) this.restartIdleTimer();
      }
    } catch (error) {
      if (!this.closed) this.terminate(error);
    } finally {
      input.close();
      body.close();
    }
  }

  read(): Promise<Uint8Array | undefined> {
    if (this.failure !== undefined) return Promise.reject(this.failure);
    this.restartIdleTimer();
    return new Promise<Uint8Array | undefined>((resolve, reject) => {
      this.failRead = reject;
      (this.reading = this.nextOutput()).then(resolve, reject);
    }).finally(() => {
      this.failRead = undefined;
      clearTimeout(this.idleTimer);
    });
  }

  /** Discards further output. The script may still finish its work. */
  close(): void {
    if (this.closed || this.failure !== undefined) return;
    this.closed = true;
    this.drainAndReap();
  }

  /** Kills the process group. A pending `read` rejects with the reason. */
  async terminate(reason: unknown): Promise<void> {
    if (this.failure !== undefined || this.isGone) return;
    this.failure = reason;
    this.failRead?.(reason);
    await stopGroup(this.child);
    this.finish();
  }

  private async nextOutput(): Promise<Uint8Array | undefined> {
    const chunk = await this.child.output.read();
    if (chunk) return chunk;
    this.outputEnded = true;
    const exit: Exit | undefined = await waitUntil(() => this.child.poll(), EXIT_WAIT_MS);
    if (exit?.signalled) throw badGateway("the script was killed by a signal");
    return undefined;
  }

  private restartIdleTimer(): void {
    clearTimeout(this.idleTimer);
    this.idleTimer = setTimeout(
      () => this.terminate(new HttpError(504, "the script sent no output within cgi-timeout")),
      this.timeoutMs,
    );
  }

  private async drainAndReap(): Promise<void> {
    const stopAfter = (ms: number): ReturnType<typeof setTimeout> =>
      setTimeout(() => this.terminate(new Error("the script kept running after its response")), ms);
    if (!this.outputEnded) {
      const timer = stopAfter(UNWANTED_OUTPUT_MS);
      await Promise.allSettled([this.reading]);
      while (await this.child.output.read());
      clearTimeout(timer);
    }
    const timer = this.child.poll() ? undefined : stopAfter(this.timeoutMs);
    const { code } = (await waitUntil(() => this.child.poll(), Infinity))!;
    clearTimeout(timer);
    if (this.failure !== undefined) return;
    if (code !== 0) this.report(`exit status ${code}`);
    this.finish();
  }

  private finish(): void {
    this.isGone = true;
    this.child.input?.close();
    this.child.output.close();
    this.markGone();
  }

  /** Logs standard error. A background process may keep that open, so it is closed soon after the script exits. */
  private async relayErrors(): Promise<void> {
    const { errors } = this.child;
    let timer: ReturnType<typeof setTimeout> | undefined;
    let isOpen = true;
    this.gone.then(() => timer = isOpen ? setTimeout(() => errors.close(), KILL_AFTER_MS) : undefined);
    let count = 0;
    const report = (line: string): void => {
      if (++count > MAX_ERROR_LINES) return;
      this.report(line);
      if (count === MAX_ERROR_LINES) this.report("(the rest of its standard error is dropped)");
    };
    await relayLines(errors, report);
    isOpen = false;
    clearTimeout(timer);
    errors.close();
  }
}

/** Sends SIGTERM to the process group, then SIGKILL. Resolves when the group's leader has exited. */
export async function stopGroup(child: Child): Promise<void> {
  if (child.stop) child.stop();
  else {
    signalGroup(child, "SIGTERM");
    const hasEnded = await waitUntil(() => child.poll() && !signalGroup(child, 0), KILL_AFTER_MS);
    if (!hasEnded) signalGroup(child, "SIGKILL");
  }
  await waitUntil(() => child.poll(), Infinity);
}

/** Reports each non-blank line, truncated for the log. */
export async function relayLines(source: Source, report: (line: string) => void): Promise<void> {
  const relay = (line: string): unknown => line.trim() && report(toText(line.slice(0, MAX_ERROR_LINE)).trimEnd());
  let unfinished = "";
  for (let chunk; (chunk = await source.read());) {
    const lines = (unfinished + Buffer.from(chunk).toString("latin1")).split("\n");
    unfinished = lines.pop()!.slice(0, MAX_ERROR_LINE);
    lines.forEach(relay);
  }
  relay(unfinished);
}

/** Polls with exponential back-off. A process nearly always exits just after it closes its output. */
export async function waitUntil<T>(poll: () => T | undefined, limitMs: number): Promise<T | undefined> {
  for (let waited = 0, pause = 1;; waited += pause, pause = Math.min(2 * pause, 100)) {
    const result = poll();
    if (result || waited >= limitMs) return result;
    await delay(pause);
  }
}
