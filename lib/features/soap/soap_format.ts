/** The SOAP 1.1 wire format, document/literal. The body's element names the operation, and SOAPAction is ignored. */

import { decodeXml } from "../../formats/xml/xml_encoding.ts";
import { hasName } from "../../formats/xml/xml_query.ts";
import { clarkName, parseXmlInSteps, type XmlElement } from "../../formats/xml/xml_reader.ts";
import type { Steps } from "../../base/pacer.ts";
import { noSuchOperation, type WireFormat } from "./calls.ts";
import type { Service } from "./declaration.ts";
import { formatEnvelope, formatFault, mustBeUnderstood, readEnvelope } from "./envelope.ts";
import { ProtocolFault } from "./fault.ts";
import { Mismatch, truncate } from "./shapes.ts";
import { readFields, STRICT_MODE, writeElement } from "./xml_values.ts";

function* readHeaders({ headers, namespace }: Service, entries: readonly XmlElement[]): Steps<Record<string, unknown>> {
  const isDeclared = (entry: XmlElement): boolean => headers.some(({ name }) => hasName(entry, namespace, name));
  const unknown = entries.find((entry) => !isDeclared(entry) && mustBeUnderstood(entry));
  if (unknown) {
    throw new ProtocolFault(`the header ${truncate(clarkName(unknown))} is not understood`, "MustUnderstand");
  }
  try {
    const parent = { namespace, name: "Header", attributes: [], children: entries.filter(isDeclared) };
    return yield* readFields(headers, parent, "headers", STRICT_MODE);
  } catch (error) {
    throw error instanceof Mismatch ? new ProtocolFault(error.message, "Client") : error;
  }
}

export function soapFormat(service: Service): WireFormat {
  return {
    // The last is SOAP 1.2's type. It is accepted so that those clients get a VersionMismatch fault.
    mediaTypes: ["text/xml", "application/xml", "application/soap+xml"],
    *read(bytes, request) {
      const text = decodeXml(bytes, request.headers.get("content-type") ?? "");
      const envelope = readEnvelope(yield* parseXmlInSteps(text));
      const headers = yield* readHeaders(service, envelope.headers);
      if (envelope.body.length !== 1) {
        throw new ProtocolFault("the Body must hold one element, the operation", "Client");
      }
      const [element] = envelope.body;
      const operation = service.operations.get(element.name);
      if (!operation) throw noSuchOperation(element.name);
      if (element.namespace !== service.namespace) {
        throw new Mismatch(operation.name, `must be in the namespace ${service.namespace}`);
      }
      return {
        operation,
        headers,
        input: yield* readFields(operation.request.shape.fields, element, operation.name, STRICT_MODE),
      };
    },
    *write({ response }, result) {
      const element = yield* writeElement(response, { result }, response.name, "drop");
      return yield* formatEnvelope({ headers: [], body: [element] });
    },
    writeFault: formatFault,
    statusOf: () => 500,
  };
}
