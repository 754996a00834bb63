/** Fetches everything that a WSDL imports, and indexes the definitions by name. */

import { attributeOf, childrenNamed, hasName } from "../../../formats/xml/xml_query.ts";
import {
  clarkName,
  elementsIn,
  XML_NAMESPACE,
  type XmlElement,
  type XmlName,
} from "../../../formats/xml/xml_reader.ts";
import { fetchDocument, type FetchedDocument, type FetchPolicy, httpUrl } from "./fetching.ts";
import { WSDL, XSD } from "../namespaces.ts";

const MAX_IMPORTS = 64;

/** A named top-level element of a WSDL or a schema. */
export interface Definition {
  readonly element: XmlElement;
  /** The `definitions` or `schema` around it. */
  readonly parent: XmlElement;
  readonly namespace: string;
}

export interface Definitions {
  readonly services: readonly XmlElement[];
  /** `kind` is the name of the defining element, or "type" for simple and complex types alike. */
  readonly find: (kind: string, name: XmlName | undefined) => Definition;
}

/** `limit` is the maximum total size of all the documents, in bytes. */
export async function gatherDefinitions(
  first: FetchedDocument,
  limit: number,
  policy: FetchPolicy,
): Promise<Definitions> {
  if (!hasName(first.root, WSDL, "definitions")) throw new Error("the document is not WSDL 1.1");
  /** Keyed by namespace first, because a combined key would copy a long namespace for each name. */
  const index = new Map<string, Map<string, Definition>>();
  const services: XmlElement[] = [];
  const seen = new Set([`${first.url?.href} `]);
  let bytesLeft = limit - first.size;

  /** An included schema without a namespace inherits the namespace of the including schema. */
  async function follow(location: string | undefined, base: URL | undefined, inherited = ""): Promise<void> {
    if (!location) return;
    if (!base && !URL.canParse(location)) {
      throw new Error(`the WSDL imports ${location}, which cannot be found from its text; give the WSDL's URL`);
    }
    const target = httpUrl(location, base);
    if (seen.has(`${target.href} ${inherited}`)) return;
    if (seen.size > MAX_IMPORTS) throw new Error(`the WSDL imports more than ${MAX_IMPORTS} documents`);
    seen.add(`${target.href} ${inherited}`);
    const { root, size, url } = await fetchDocument(target, bytesLeft, policy);
    bytesLeft -= size;
    await gather(root, url, inherited);
  }

  async function gather(parent: XmlElement, url: URL | undefined, inherited = ""): Promise<void> {
    const namespace = attributeOf(parent, "targetNamespace") ?? inherited;
    const named = index.get(namespace) ?? new Map<string, Definition>();
    index.set(namespace, named);
    for (const element of elementsIn(parent)) {
      if (element.namespace !== WSDL && element.namespace !== XSD) continue;
      const name = attributeOf(element, "name");
      if (element.name === "import" || element.name === "include") {
        // The attributes of XML itself are known without their schema.
        if (attributeOf(element, "namespace") === XML_NAMESPACE) continue;
        const location = attributeOf(element, "schemaLocation") ?? attributeOf(element, "location");
        await follow(location, url, element.name === "include" ? namespace : "");
      } else if (element.name === "types") {
        for (const schema of childrenNamed(element, XSD, "schema")) await gather(schema, url);
      } else if (element.name === "service") services.push(element);
      else if (name !== undefined) {
        const kind = element.name.replace(/^(simple|complex)Type$/, "type");
        named.set(`${kind} ${name}`, { element, parent, namespace });
      }
    }
  }

  await gather(first.root, first.url);
  return {
    services,
    find(kind, name) {
      const found = name && index.get(name.namespace)?.get(`${kind} ${name.name}`);
      if (!found) throw new Error(`the WSDL does not define the ${kind} ${name ? clarkName(name) : "(unnamed)"}`);
      return found;
    },
  };
}
