/** Runs CGI programs. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import type { Entry } from "../fs/entry.ts";
import { ClientGone, HttpError, overloaded } from "../http/http_errors.ts";
import type { Reply } from "../http/reply.ts";
import { HttpRequest, type RequestBody } from "../http/request.ts";
import type { Log } from "../log/log.ts";
import type { ContentHandler, LocalRedirect } from "../pipeline/content_handler.ts";
import { perProcess } from "../pipeline/resources.ts";
import { type ByteString, toBuffer, toText } from "../platform/byte_string.ts";
import type { Child, Source } from "../platform/child.ts";
import { nativePath } from "../platform/native_paths.ts";
import { spawn, STANDARD_PATH } from "../platform/process/spawn.ts";
import { causeOf, errorCode } from "../platform/system_errors.ts";
import { gatewayVariables } from "./environment.ts";
import { gatewayReply, streamFrom } from "./gateway_reply.ts";
import { type Launcher, type LaunchOrder, LaunchRefused } from "./launch_order.ts";
import { badGateway } from "./reply_parser.ts";
import { limitsOf, type ScriptLimits, withLimits } from "./script_limits.ts";
import { pinProgram, START_LENGTH } from "./script_pinning.ts";
import { ScriptProcess } from "./script_process.ts";
import { SCRIPT_SEMAPHORE, type ScriptSemaphore } from "./script_semaphore.ts";
import type { GatewaySettings, ScriptContext } from "./settings.ts";
import { type SizedBody, withKnownLength } from "./spool.ts";

interface Program {
  readonly words: readonly ByteString[];
  readonly environment: Map<string, ByteString>;
  /** The request to the run-as helper, if the program is to run as another user. */
  readonly order?: LaunchOrder;
}

/** The scripts of one server, across reloads. */
export class ScriptRunner {
  /** The temporary directory for chunked request bodies. */
  spool = "";
  /** Set by `run-as`. */
  launcher: Launcher | undefined;
  private readonly running = new Set<ScriptProcess>();

  constructor(private readonly log: Log, private readonly slots: ScriptSemaphore) {}

  get count(): number {
    return this.running.size;
  }

  /** Runs the target itself, or an interpreter with the target as its argument. */
  handler(interpreter?: ByteString): ContentHandler<GatewaySettings> {
    return {
      kind: "script",
      name: interpreter ? toText(interpreter) : "CGI",
      run: (call) => this.run(call, interpreter),
    };
  }

  private async run(call: ScriptContext, interpreter: ByteString | undefined): Promise<Reply | LocalRedirect> {
    const { request, target: { entry }, settings } = call;
    request.body?.limit(settings.maxBodySize);
    const script = await this.launch(call, request.body, (body) => {
      const environment = gatewayVariables(call, body?.length);
      if (settings.runAs) {
        const file = environment.get("SCRIPT_FILENAME")!;
        const variables = Array.from(environment, ([name, value]) => `${name}=${value}`);
        const order = { runAs: settings.runAs, file, interpreter, variables, limits: limitsOf(settings) };
        return { words: [interpreter ?? file], environment, order };
      }
      if (entry.stat?.kind === "file" && !isReachable(entry)) environment.set("SCRIPT_FILENAME", `./${entry.name}`);
      const path = environment.get("SCRIPT_FILENAME")!;
      return { words: interpreter ? [interpreter, path] : [path], environment };
    });
    if (!settings.cgiHead) {
      return { status: 200, headers: [["Content-Type", "text/html"]], body: streamFrom(script) };
    }
    const verbatim = entry.name.startsWith("nph-") && call.errorStatus === undefined;
    return await gatewayReply(script, { verbatim, headOnly: request.method === "HEAD", keepsDate: true });
  }

  /** Runs a shell command in the target's directory, under the same limits as a script. */
  runCommand(call: ScriptContext, command: ByteString, variables: Iterable<[string, ByteString]>): Promise<Source> {
    // Two overlapping locations can combine these settings, which the start-up check cannot detect.
    if (call.settings.runAs) return Promise.reject(new HttpError(403, "ssi-exec does not go with run-as"));
    return this.launch(call, undefined, () => ({ words: ["/bin/sh", "-c", command], environment: new Map(variables) }));
  }

  /** Runs a configured program in the target's directory, with the CGI variables. */
  runProgram(call: ScriptContext, words: readonly ByteString[]): Promise<Source> {
    if (call.settings.runAs) return Promise.reject(new HttpError(403, `${toText(words[0])} does not go with run-as`));
    return this.launch(call, undefined, () => ({ words, environment: gatewayVariables(call, undefined) }));
  }

  /** Runs a program in the background, with the CGI variables. Its output is discarded. */
  async runHook(call: ScriptContext, words: readonly ByteString[]): Promise<void> {
    const environment = gatewayVariables(call, undefined);
    // The program must survive a client disconnect, so it gets its own request object.
    const request = Object.assign(new HttpRequest(call.request.peer), {
      method: call.request.method,
      target: call.request.target,
    });
    try {
      const script = await this.launch({ ...call, request }, undefined, () => ({ words, environment }));
      while (await script.read());
      script.close();
    } catch (error) {
      this.log.about(request, "err", `${toText(words[0])}: ${causeOf(error)}`);
    }
  }

  private async launch(
    call: ScriptContext,
    input: RequestBody | undefined,
    prepare: (body?: SizedBody) => Program,
  ): Promise<ScriptProcess> {
    const { request, target, settings } = call;
    const release = await this.slots.take(request);
    let body: SizedBody | undefined;
    let child: Child;
    try {
      body = input && await withKnownLength(input, this.spool);
      const { words, environment, order } = prepare(body);
      const stdin = body ? "pipe" : "none";
      if (order) {
        // The helper does the pinning.
        child = await this.launcher!.spawn(order, stdin).catch((error) => fail(words[0], error));
      } else {
        pinProgram(words, environment, settings.setenv, () => startOfEntry(target.entry));
        child = await start({ words, environment }, settings, target.entry, stdin);
      }
    } catch (error) {
      body?.close();
      release();
      throw error;
    }

    const report = (line: string): void => this.log.about(request, "warning", `${toText(target.path)}: ${line}`);
    const script = new ScriptProcess(child, settings.cgiTimeout * 1000, report);
    this.running.add(script);
    this.slots.watch?.(child.pid, script.gone);
    script.gone.then(() => {
      this.running.delete(script);
      release();
    });
    request.whenAbandoned(() => script.terminate(new ClientGone()));
    if (body) script.feed(body);
    return script;
  }

  async stopAll(): Promise<void> {
    for (const script of this.running) script.terminate(new ClientGone());
    await Promise.all(Array.from(this.running, (script) => script.gone));
  }
}

export const SCRIPT_RUNNER = perProcess((process) => new ScriptRunner(process.log, process.use(SCRIPT_SEMAPHORE)));

async function start(
  { words, environment }: Program,
  limits: ScriptLimits,
  entry: Entry,
  input: "pipe" | "none",
): Promise<Child> {
  const directory = entry.stat?.kind === "directory" ? entry : entry.parent!;
  if (!environment.has("PATH")) environment.set("PATH", STANDARD_PATH);
  const opened = directory.openToEnter();
  try {
    return await spawn({
      words: withLimits(words, limits),
      environment,
      directory: directory.realPath,
      directoryDescriptor: opened?.descriptor,
      input,
    });
  } catch (error) {
    return fail(words[0], error);
  } finally {
    opened?.close();
  }
}

function fail(program: ByteString, error: unknown): never {
  if (error instanceof LaunchRefused) throw new HttpError(403, `run-as refuses: ${error.message}`);
  const code = errorCode(error);
  const reason = `cannot run ${toText(program)}: ${
    code === "ENOENT" ? "the program on its #! line is missing, or that line ends in CRLF" : causeOf(error)
  }`;
  throw ["EMFILE", "ENFILE", "EAGAIN", "ENOMEM"].includes(code) ? overloaded(reason) : badGateway(reason);
}

function startOfEntry(entry: Entry): ByteString | undefined {
  if (entry.stat?.kind !== "file") return "";
  try {
    return Buffer.from(entry.read(Math.min(START_LENGTH, entry.stat.size))).toString("latin1");
  } catch {
    // It may be executable without being readable.
    return undefined;
  }
}

/** False if a directory above the document root is inaccessible. The script then needs a relative path. */
function isReachable(file: Entry): boolean {
  return fs.existsSync(toBuffer(nativePath(file.root.realPath || "/")));
}
