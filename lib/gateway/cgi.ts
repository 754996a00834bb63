/** Runs CGI programs. */

import fs from "node:fs";
import type { Settings } from "../config/settings.ts";
import { ClientGone, overloaded } from "../http/errors.ts";
import type { Reply } from "../http/reply.ts";
import type { Log } from "../observe/log.ts";
import { type ByteString, toBuffer, toText } from "../platform/byte_string.ts";
import type { Child } from "../platform/child.ts";
import { causeOf, errorCode } from "../platform/errors.ts";
import { spawn, STANDARD_PATH } from "../platform/spawn.ts";
import type { Entry } from "../site/entry.ts";
import { type Call, gatewayVariables } from "./environment.ts";
import { gatewayReply, type LocalRedirect } from "./gateway_reply.ts";
import { badGateway } from "./reply_parser.ts";
import { ScriptProcess } from "./script_process.ts";
import { Slots } from "./slots.ts";
import { measured, type MeasuredBody } from "./spool.ts";

/** The scripts of one server, across reloads. */
export class CgiRunner {
  readonly slots = new Slots();
  /** The directory for chunked bodies. */
  spool = "";
  private readonly running = new Set<ScriptProcess>();

  constructor(private readonly log: Log) {}

  get count(): number {
    return this.running.size;
  }

  /** Runs the target, or an interpreter with the target as its argument. */
  async run(call: Call, interpreter: ByteString | undefined, settings: Settings): Promise<Reply | LocalRedirect> {
    const { request, target } = call;
    request.body?.limit(settings.maxBodySize);
    await this.slots.take(request);
    let body: MeasuredBody | undefined;
    let child: Child;
    try {
      body = request.body && await measured(request.body, this.spool);
      child = await start(call, interpreter, body, settings);
    } catch (error) {
      body?.close();
      this.slots.release();
      throw error;
    }

    const report = (line: string): void => this.log.about(request, "warning", `${toText(target.path)}: ${line}`);
    const script = new ScriptProcess(child, settings.cgiTimeout * 1000, report);
    this.running.add(script);
    script.gone.then(() => {
      this.running.delete(script);
      this.slots.release();
    });
    request.whenAbandoned(() => script.terminate(new ClientGone()));
    if (body) script.feed(body);
    const verbatim = target.entry.name.startsWith("nph-") && call.errorStatus === undefined;
    return await gatewayReply(script, { verbatim, headOnly: request.method === "HEAD" });
  }

  async stopAll(): Promise<void> {
    for (const script of this.running) script.terminate(new ClientGone());
    await Promise.all(Array.from(this.running, (script) => script.gone));
  }
}

async function start(
  call: Call,
  interpreter: ByteString | undefined,
  body: MeasuredBody | undefined,
  settings: Settings,
): Promise<Child> {
  const { entry } = call.target;
  const directory = entry.stat?.kind === "directory" ? entry : entry.parent!;
  const environment = gatewayVariables(call, body?.length, settings);
  if (!environment.has("PATH")) environment.set("PATH", STANDARD_PATH);
  if (entry.stat?.kind === "file" && !isReachable(entry)) environment.set("SCRIPT_FILENAME", `./${entry.name}`);
  const path = environment.get("SCRIPT_FILENAME")!;
  const opened = directory.openToEnter();
  try {
    return await spawn({
      words: interpreter ? [interpreter, path] : [path],
      environment,
      directory: directory.realPath,
      directoryDescriptor: opened?.descriptor,
      input: body ? "pipe" : "none",
    });
  } catch (error) {
    const code = errorCode(error);
    const reason = `cannot run ${toText(interpreter ?? path)}: ${
      code === "ENOENT" ? "the program on its #! line is missing, or that line ends in CRLF" : causeOf(error)
    }`;
    throw ["EMFILE", "ENFILE", "EAGAIN", "ENOMEM"].includes(code) ? overloaded(reason) : badGateway(reason);
  } finally {
    opened?.close();
  }
}

/** Below a closed directory, a script can only be named from within its own. */
function isReachable(file: Entry): boolean {
  return fs.existsSync(toBuffer(file.anchor.realPath || "/"));
}
