import { Buffer } from "node:buffer";
import { delay } from "@std/async/delay";
import { HttpError } from "../http/http_errors.ts";
import { toText } from "../platform/byte_string.ts";
import type { Child, Exit, Source } from "../platform/child.ts";
import { signalGroup } from "../platform/process/spawn.ts";
import { badGateway } from "./reply_parser.ts";
import type { MeasuredBody } from "./spool.ts";

const KILL_AFTER_MS = 1000;
/** How long a script may go on printing after the rest of its output has ceased to matter, as for HEAD. */
const UNWANTED_OUTPUT_MS = 2000;
/** How long the end of the output waits to hear whether it was a crash. */
const EXIT_WAIT_MS = 20;
const MAX_ERROR_LINE = 2000;
const MAX_ERROR_LINES = 200;

/** Watches over a running script, from its input to its last process. As a `Source`, it is the script's output. */
export class ScriptProcess implements Source {
  /** Resolves when the script has ended and its zombie is cleared. */
  readonly gone: Promise<void>;
  private markGone!: () => void;
  private failure: unknown;
  private failRead: ((error: unknown) => void) | undefined;
  private silence: ReturnType<typeof setTimeout> | undefined;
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

  /** A body that breaks off stops the script first, so that it never takes the part for the whole. */
  async feed(body: MeasuredBody): Promise<void> {
    const input = this.child.input!;
    try {
      for (let piece; (piece = await body.read()) && await input.write(piece);) {
        if (this.failRead) this.restartSilence();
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
    this.restartSilence();
    return new Promise<Uint8Array | undefined>((resolve, reject) => {
      this.failRead = reject;
      (this.reading = this.nextOutput()).then(resolve, reject);
    }).finally(() => {
      this.failRead = undefined;
      clearTimeout(this.silence);
    });
  }

  /** No more output is wanted. The script may still finish what it is doing. */
  close(): void {
    if (this.closed || this.failure !== undefined) return;
    this.closed = true;
    this.windDown();
  }

  /** TERM for the whole process group, then KILL. A pending `read` rejects with the reason. */
  async terminate(reason: unknown): Promise<void> {
    if (this.failure !== undefined || this.isGone) return;
    this.failure = reason;
    this.failRead?.(reason);
    await stopGroup(this.child);
    this.finish();
  }

  private async nextOutput(): Promise<Uint8Array | undefined> {
    const piece = await this.child.output.read();
    if (piece) return piece;
    this.outputEnded = true;
    const exit: Exit | undefined = await waitUntil(() => this.child.poll(), EXIT_WAIT_MS);
    if (exit?.signalled) throw badGateway("the script was killed by a signal");
    return undefined;
  }

  private restartSilence(): void {
    clearTimeout(this.silence);
    this.silence = setTimeout(
      () => this.terminate(new HttpError(504, "the script was silent for cgi-timeout")),
      this.timeoutMs,
    );
  }

  private async windDown(): Promise<void> {
    const stopAfter = (ms: number): ReturnType<typeof setTimeout> =>
      setTimeout(() => this.terminate(new Error("the script ran on after its reply")), ms);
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

  /** A program that the script left running may hold standard error open; that is let go soon after the script. */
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

/** TERM for the whole process group, then KILL. Resolves when its leader has ended. */
export async function stopGroup(child: Child): Promise<void> {
  if (child.stop) child.stop();
  else {
    signalGroup(child, "SIGTERM");
    const hasEnded = await waitUntil(() => child.poll() && !signalGroup(child, 0), KILL_AFTER_MS);
    if (!hasEnded) signalGroup(child, "SIGKILL");
  }
  await waitUntil(() => child.poll(), Infinity);
}

/** Reports each line that is not blank, cut to a length that suits a log. */
export async function relayLines(source: Source, report: (line: string) => void): Promise<void> {
  const relay = (line: string): unknown => line.trim() && report(toText(line.slice(0, MAX_ERROR_LINE)).trimEnd());
  let unfinished = "";
  for (let piece; (piece = await source.read());) {
    const lines = (unfinished + Buffer.from(piece).toString("latin1")).split("\n");
    unfinished = lines.pop()!.slice(0, MAX_ERROR_LINE);
    lines.forEach(relay);
  }
  relay(unfinished);
}

/** Asks at once, then ever less often. A process nearly always ends within a moment of closing its output. */
export async function waitUntil<T>(ask: () => T | undefined, limitMs: number): Promise<T | undefined> {
  for (let waited = 0, pause = 1;; waited += pause, pause = Math.min(2 * pause, 100)) {
    const answer = ask();
    if (answer || waited >= limitMs) return answer;
    await delay(pause);
  }
}
