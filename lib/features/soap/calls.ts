/** Handles one call, in SOAP or JSON: reads the request, runs the hooks and the operation, and writes the response. */

import { inspect } from "node:util";
import { XmlError } from "../../formats/xml/xml_reader.ts";
import { paced, type Steps } from "../../base/pacer.ts";
import type { Context } from "../handlers/handler.ts";
import { readBody } from "./body.ts";
import type { Call, Operation, Outcome, Service } from "./declaration.ts";
import { Fault, ProtocolFault, ReceivedFault } from "./fault.ts";
import { Mismatch, truncate } from "./shapes.ts";

export interface WireFormat {
  /** The accepted request types. The first is also the response's. An HTML form's types would allow CSRF. */
  readonly mediaTypes: readonly string[];
  readonly read: (body: Uint8Array, request: Request) => Steps<Received>;
  readonly write: (operation: Operation, result: unknown) => Steps<string>;
  readonly writeFault: (fault: Fault) => string;
  readonly statusOf: (fault: Fault) => number;
}

type Received = Pick<Call, "input" | "headers"> & { readonly operation: Operation };

export function noSuchOperation(name: string, status?: number): Fault {
  return new ProtocolFault(`there is no operation ${truncate(name)}`, "Client", status);
}

async function receive(service: Service, format: WireFormat, request: Request): Promise<Received> {
  const type = request.headers.get("content-type")?.split(";")[0].trim().toLowerCase() ?? "";
  if (!format.mediaTypes.includes(type)) {
    throw new ProtocolFault(`the Content-Type must be ${format.mediaTypes[0]}`, "Client", 415);
  }
  const body = await readBody(request, service.maxBodySize).catch(() => {
    throw new ProtocolFault("the request did not arrive whole", "Client", 400);
  });
  if (!body) throw new ProtocolFault(`the request is longer than ${service.maxBodySize} bytes`, "Client", 413);
  try {
    return await paced(format.read(body, request));
  } catch (error) {
    if (error instanceof XmlError) {
      throw new ProtocolFault(`the request is not acceptable XML: ${error.message}`, "Client");
    }
    throw error instanceof Mismatch ? new Fault(error.message) : error;
  }
}

/** The fault to send for an error. An unexpected error is logged, and its details are not sent. */
function faultFor(error: unknown, what: string, { log }: Context): Fault {
  if (error instanceof Fault && !(error instanceof ReceivedFault)) return error;
  log(`${what} failed: ${inspect(error)}`);
  return new Fault("the service failed; the server's log says why", "Server");
}

export async function handleCall(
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
    return respond(
      format.writeFault(fault),
      (fault instanceof ProtocolFault && fault.status) || format.statusOf(fault),
    );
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
