/** The life of a call, whichever format it comes in. */

import { inspect } from "node:util";
import { XmlError } from "../../formats/xml/xml_reader.ts";
import { paced, type Steps } from "../../base/pacer.ts";
import type { Context } from "../handlers/handler.ts";
import { readBody } from "./body.ts";
import type { Call, Operation, Outcome, Service } from "./declaration.ts";
import { Fault, ReceivedFault, Refusal } from "./fault.ts";
import { clipped, Mismatch } from "./shapes.ts";

export interface WireFormat {
  /** The first is that of the answer. None may be one that a form can send: browsers let any site post those. */
  readonly mediaTypes: readonly string[];
  readonly read: (body: Uint8Array, request: Request) => Steps<Received>;
  readonly write: (operation: Operation, result: unknown) => Steps<string>;
  readonly writeFault: (fault: Fault) => string;
  readonly statusOf: (fault: Fault) => number;
}

type Received = Pick<Call, "input" | "headers"> & { readonly operation: Operation };

export function noSuchOperation(name: string, status?: number): Fault {
  return new Refusal(`there is no operation ${clipped(name)}`, "Client", status);
}

async function receive(service: Service, format: WireFormat, request: Request): Promise<Received> {
  const type = request.headers.get("content-type")?.split(";")[0].trim().toLowerCase() ?? "";
  if (!format.mediaTypes.includes(type)) {
    throw new Refusal(`the Content-Type must be ${format.mediaTypes[0]}`, "Client", 415);
  }
  const body = await readBody(request, service.maxBodySize).catch(() => {
    throw new Refusal("the request did not arrive whole", "Client", 400);
  });
  if (!body) throw new Refusal(`the request is longer than ${service.maxBodySize} bytes`, "Client", 413);
  try {
    return await paced(format.read(body, request));
  } catch (error) {
    if (error instanceof XmlError) throw new Refusal(`the request is not acceptable XML: ${error.message}`, "Client");
    throw error instanceof Mismatch ? new Fault(error.message) : error;
  }
}

/** What the caller is told of an error. Of an unexpected one, that is nothing. */
function faultFor(error: unknown, what: string, { log }: Context): Fault {
  if (error instanceof Fault && !(error instanceof ReceivedFault)) return error;
  log(`${what} failed: ${inspect(error)}`);
  return new Fault("the service failed; the server's log says why", "Server");
}

export async function answerCall(
  service: Service,
  format: WireFormat,
  request: Request,
  context: Context,
): Promise<Response> {
  let what = service.name;
  const respond = (body: string, status: number): Response =>
    new Response(body, {
      status,
      headers: { "Content-Type": `${format.mediaTypes[0]}; charset=utf-8`, "X-Content-Type-Options": "nosniff" },
    });
  const failure = (error: unknown): Response => {
    const fault = faultFor(error, what, context);
    return respond(format.writeFault(fault), (fault instanceof Refusal && fault.status) || format.statusOf(fault));
  };

  try {
    const { operation, input, headers } = await receive(service, format, request);
    const call: Call = { operation: operation.name, input, headers, request, context };
    what = `${service.name}.${operation.name}`;
    let outcome: Outcome, response: Response;
    try {
      await service.before?.(call);
      const result = await operation.run(call);
      response = respond(await paced(format.write(operation, result)), 200);
      outcome = { ok: true, result };
    } catch (error) {
      response = failure(error);
      outcome = { ok: false, error };
    }
    await service.after?.(call, outcome);
    return response;
  } catch (error) {
    return failure(error);
  }
}
