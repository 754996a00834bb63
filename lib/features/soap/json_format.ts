/** The JSON wire format. The request is an object of arguments, and the response is `{ result }` or `{ fault }`. */

import { toText } from "../../platform/byte_string.ts";
import { unpaced } from "../../base/pacer.ts";
import { noSuchOperation, type WireFormat } from "./calls.ts";
import type { Service } from "./declaration.ts";
import { fromJson, toJson } from "./json_values.ts";
import { type Field, Mismatch, parseSimple } from "./shapes.ts";

function parseJson(source: string | Uint8Array, what: string): unknown {
  try {
    return JSON.parse(typeof source === "string" ? source : new TextDecoder("utf-8", { fatal: true }).decode(source));
  } catch {
    throw new Mismatch(what, "must be JSON, in UTF-8");
  }
}

/** A simple value is the header's text, and a record is JSON. */
function readHeaders(fields: readonly Field[], headers: Headers): Record<string, unknown> {
  return Object.fromEntries(fields.flatMap(({ name, shape, occurs }) => {
    const [text, path] = [headers.has(name) ? toText(headers.get(name)!) : null, `headers.${name}`];
    if (text === null && occurs === "once") throw new Mismatch(path, "is missing");
    if (text === null) return [];
    if (shape.kind === "record") return [[name, unpaced(fromJson(shape.fields, parseJson(text, path), path))]];
    return [[name, shape.kind === "simple" ? parseSimple(shape, text, path) : text]];
  }));
}

export function jsonFormat(service: Service, name: string): WireFormat {
  return {
    mediaTypes: ["application/json"],
    *read(bytes, request) {
      const operation = service.operations.get(name);
      if (!operation) throw noSuchOperation(name, 404);
      const headers = readHeaders(service.headers, request.headers);
      const given = bytes.length === 0 ? {} : parseJson(bytes, "the request");
      return { operation, headers, input: yield* fromJson(operation.request.shape.fields, given, name) };
    },
    *write({ response }, result) {
      return JSON.stringify(yield* toJson(response.shape.fields, { result }, response.name));
    },
    writeFault: ({ code, message }) => JSON.stringify({ fault: { code, message } }),
    statusOf: ({ code }) => code.startsWith("Client") ? 400 : 500,
  };
}
