/** Calls in SOAP 1.1, document/literal. The element in the body names the operation; SOAPAction plays no part. */

import { decodeXml } from "../../formats/xml/xml_encoding.ts";
import { hasName } from "../../formats/xml/xml_query.ts";
import { clarkName, parseXmlInSteps, type XmlElement } from "../../formats/xml/xml_reader.ts";
import type { Steps } from "../../base/pacer.ts";
import { noSuchOperation, type WireFormat } from "./calls.ts";
import type { Service } from "./declaration.ts";
import { formatEnvelope, formatFault, mustBeUnderstood, readEnvelope } from "./envelope.ts";
import { Refusal } from "./fault.ts";
import { clipped, Mismatch } from "./shapes.ts";
import { EXACTLY, readFields, writeElement } from "./xml_values.ts";

function* readHeaders({ headers, namespace }: Service, entries: readonly XmlElement[]): Steps<Record<string, unknown>> {
  const isDeclared = (entry: XmlElement): boolean => headers.some(({ name }) => hasName(entry, namespace, name));
  const strange = entries.find((entry) => !isDeclared(entry) && mustBeUnderstood(entry));
  if (strange) throw new Refusal(`the header ${clipped(clarkName(strange))} is not understood`, "MustUnderstand");
  try {
    const parent = { namespace, name: "Header", attributes: [], children: entries.filter(isDeclared) };
    return yield* readFields(headers, parent, "headers", EXACTLY);
  } catch (error) {
    throw error instanceof Mismatch ? new Refusal(error.message, "Client") : error;
  }
}

export function soapFormat(service: Service): WireFormat {
  return {
    // The last is SOAP 1.2's, whose clients are then told of the version.
    mediaTypes: ["text/xml", "application/xml", "application/soap+xml"],
    *read(bytes, request) {
      const text = decodeXml(bytes, request.headers.get("content-type") ?? "");
      const envelope = readEnvelope(yield* parseXmlInSteps(text));
      const headers = yield* readHeaders(service, envelope.headers);
      if (envelope.body.length !== 1) throw new Refusal("the Body must hold one element, the operation", "Client");
      const [element] = envelope.body;
      const operation = service.operations.get(element.name);
      if (!operation) throw noSuchOperation(element.name);
      if (element.namespace !== service.namespace) {
        throw new Mismatch(operation.name, `must be in the namespace ${service.namespace}`);
      }
      return {
        operation,
        headers,
        input: yield* readFields(operation.request.shape.fields, element, operation.name, EXACTLY),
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
