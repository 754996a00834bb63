/** Finds a WSDL's SOAP 1.1 port, and the messages of its operations. */

import { attributeOf, childNamed, childrenNamed, referenceIn } from "../../../formats/xml/xml_query.ts";
import type { XmlElement } from "../../../formats/xml/xml_reader.ts";
import type { Definitions } from "./definitions.ts";
import { WSDL, WSDL_SOAP } from "../namespaces.ts";
import { schemaReader } from "./schema_reader.ts";
import type { Field } from "../shapes.ts";

export interface RemoteMessage {
  /** The one element in the body, if there is any. */
  readonly body: Field | undefined;
  readonly headers: readonly Field[];
}

interface RemoteOperation {
  readonly action: string;
  readonly input: RemoteMessage;
  readonly output: RemoteMessage;
}

interface Port {
  readonly location: string;
  /** Each operation is parsed on its first call, so that an unsupported one does not break the others. */
  readonly operations: ReadonlyMap<string, () => RemoteOperation>;
}

function nameOf(element: XmlElement): string {
  return attributeOf(element, "name") ?? "";
}

function choosePort({ services }: Definitions, wanted: string | undefined): XmlElement {
  const ports = services.flatMap((service) => childrenNamed(service, WSDL, "port"))
    .filter((port) => childNamed(port, WSDL_SOAP, "address"));
  if (ports.length === 0) throw new Error("the WSDL has no port for SOAP 1.1");
  const port = ports.find((port) => wanted === undefined || nameOf(port) === wanted);
  if (!port) throw new Error(`the WSDL has no SOAP 1.1 port "${wanted}"; it has ${ports.map(nameOf).join(", ")}`);
  return port;
}

export function readPort(definitions: Definitions, wanted: string | undefined): Port {
  const follow = (from: XmlElement, attribute: string, kind = attribute): XmlElement =>
    definitions.find(kind, referenceIn(from, attribute)).element;
  const elementNamed = schemaReader(definitions);
  const port = choosePort(definitions, wanted);
  const binding = follow(port, "binding");
  const portType = follow(binding, "type", "portType");

  function readOperation(bound: XmlElement): RemoteOperation {
    const name = nameOf(bound);
    const unusable = (why: string): Error => new Error(`${name} cannot be called: ${why}`);
    const soap = childNamed(bound, WSDL_SOAP, "operation");
    const style = attributeOf(soap, "style") ?? attributeOf(childNamed(binding, WSDL_SOAP, "binding"), "style");
    if (style === "rpc") throw unusable("its style is rpc, and only document/literal is supported");
    const abstract = childrenNamed(portType, WSDL, "operation").find((each) => nameOf(each) === name);
    if (!abstract) throw unusable("the port type does not have it");

    const partsOf = (user: XmlElement): XmlElement[] => childrenNamed(follow(user, "message"), WSDL, "part");
    function fieldOf(part: XmlElement | undefined): Field {
      const element = part && referenceIn(part, "element");
      if (!element) throw unusable("a part of its messages names no element");
      return elementNamed(element);
    }

    function readMessage(direction: string): RemoteMessage {
      const [message, how] = [childNamed(abstract, WSDL, direction), childNamed(bound, WSDL, direction)];
      const body = childNamed(how, WSDL_SOAP, "body");
      if (attributeOf(body, "use") === "encoded") {
        throw unusable("it is encoded, and only document/literal is supported");
      }
      const headerParts = childrenNamed(how, WSDL_SOAP, "header").map((header) =>
        partsOf(header).find((part) => nameOf(part) === attributeOf(header, "part"))
      );
      const listed = attributeOf(body, "parts")?.split(" ");
      const parts = (message ? partsOf(message) : []).filter((part) =>
        listed?.includes(nameOf(part)) ?? !headerParts.includes(part)
      );
      if (parts.length > 1) throw unusable("its body has more than one part");
      return {
        body: parts.map(fieldOf)[0],
        headers: headerParts.map((part) => ({ ...fieldOf(part), occurs: "optional" })),
      };
    }

    return {
      action: attributeOf(soap, "soapAction") ?? "",
      input: readMessage("input"),
      output: readMessage("output"),
    };
  }

  return {
    location: attributeOf(childNamed(port, WSDL_SOAP, "address"), "location") ?? "",
    operations: new Map(
      childrenNamed(binding, WSDL, "operation").map((bound) => {
        let operation: RemoteOperation | undefined;
        return [nameOf(bound), () => operation ??= readOperation(bound)];
      }),
    ),
  };
}
