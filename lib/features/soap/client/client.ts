/** Calls the operations that a WSDL describes. */

import { clarkName } from "../../../formats/xml/xml_reader.ts";
import { paced, unpaced } from "../../../base/pacer.ts";
import { checkedLimit } from "../body.ts";
import { refuseOptions } from "../declaration.ts";
import { gatherDefinitions } from "./definitions.ts";
import { type Envelope, faultIn, formatEnvelope, mustBeUnderstood, readEnvelope, XML_TYPE } from "../envelope.ts";
import { type Answer, documentIn, exchange, fetchDocument, type Reach, shown, webUrl } from "./fetching.ts";
import { clipped, Mismatch, occurrencesIn } from "../shapes.ts";
import { readPort, type RemoteMessage } from "./wsdl_reader.ts";
import { openly, readElement, writeElement } from "../xml_values.ts";

/**
 * A service, as {@linkcode connect} found it.
 *
 * ```ts
 * const sum = (sums: Client): Promise<unknown> => sums.call("add", { a: 1, b: 2 });
 * ```
 */
export interface Client {
  /** The names of its operations. */
  readonly operations: readonly string[];
  /**
   * Sends `input` as the content of the request's element, and gives that of the response's. `headers` are the SOAP
   * headers that the WSDL declares, by their elements' names. A fault is thrown as a `Fault`.
   */
  call(operation: string, input?: unknown, options?: { readonly headers?: object }): Promise<unknown>;
}

interface ClientOptions {
  /** Where calls go, in place of the address in the WSDL. */
  readonly endpoint?: string | URL;
  /** The name of the port to use; by default the first for SOAP 1.1. */
  readonly port?: string;
  /** Sent with calls, and with requests to the WSDL's own origin. */
  readonly httpHeaders?: Readonly<Record<string, string>>;
  /** The origins beside its own from which the WSDL may import, or to which it may redirect. */
  readonly origins?: readonly string[];
  /** Milliseconds for the WSDL with its imports, and for each call; by default 30,000. */
  readonly timeout?: number;
  /** The most bytes in the WSDL with its imports, and in each answer; by default 8 MiB. */
  readonly maxBodySize?: number;
}

function formatRequest({ body, headers }: RemoteMessage, name: string, input: unknown, given: object): string {
  if (!body) occurrencesIn([], input, name, "refuse");
  return unpaced(formatEnvelope({
    headers: occurrencesIn(headers, given, "headers", "refuse").flatMap(({ field, items }) =>
      Array.from(items, ({ value, path }) => unpaced(writeElement(field, value, path, "refuse")))
    ),
    body: body ? [unpaced(writeElement(body, input, name, "refuse"))] : [],
  }));
}

async function readAnswer(expected: RemoteMessage, { status, headers, body }: Answer, from: string): Promise<unknown> {
  const ok = status >= 200 && status < 300;
  if (ok && body.length === 0 && !expected.body) return undefined;
  let envelope: Envelope;
  try {
    envelope = readEnvelope(await documentIn(body, "it", headers.get("content-type")));
  } catch (cause) {
    throw new Error(`${from} answered with status ${status}, and no envelope: ${(cause as Error).message}`, { cause });
  }
  const fault = faultIn(envelope);
  if (fault) throw fault;
  if (!ok) throw new Error(`${from} answered with status ${status}`);
  const known = expected.headers.map(clarkName);
  const strange = envelope.headers.find((entry) => mustBeUnderstood(entry) && !known.includes(clarkName(entry)));
  if (strange) throw new Error(`${from} demands that its header ${clipped(clarkName(strange))} be understood`);
  if (!expected.body) return undefined;
  const { name, shape } = expected.body;
  const element = envelope.body.find((entry) => entry.name === name);
  if (!element) throw new Error(`the answer of ${from} holds no ${name}`);
  try {
    return await paced(readElement(shape, element, name, openly(body.length)));
  } catch (error) {
    throw error instanceof Mismatch ? new Error(`in the answer of ${from}, ${error.message}`) : error;
  }
}

/** A WSDL from the network does not get to choose another origin for the caller's data and passwords. */
function addressIn(location: string, wsdl: URL | undefined, home: string | undefined): URL {
  const address = webUrl(location, wsdl);
  if (home === undefined || address.origin === home) return address;
  throw new Error(`the WSDL sends calls to another origin; to allow that, set endpoint to "${shown(address)}"`);
}

/**
 * Reads a WSDL 1.1 from its URL, its text or its bytes, and gives a client for its document/literal operations.
 *
 * ```ts
 * const sums = await connect("http://localhost:8080/service/sums/wsdl");
 * await sums.call("add", { a: 1, b: 2 }); // { result: 3 }
 * ```
 */
export async function connect(wsdl: string | URL | Uint8Array, options: ClientOptions = {}): Promise<Client> {
  const { endpoint, port, httpHeaders, origins = [], timeout = 30_000, maxBodySize = 8 * 1024 * 1024, ...rest } =
    options;
  refuseOptions("a client", rest);
  checkedLimit("timeout", timeout);
  checkedLimit("maxBodySize", maxBodySize);
  const source = wsdl instanceof Uint8Array || (typeof wsdl === "string" && /^\s*</.test(wsdl)) ? wsdl : webUrl(wsdl);
  const reach: Reach = {
    home: source instanceof URL ? source.origin : undefined,
    origins: origins.map((origin) => webUrl(origin).origin),
    headers: new Headers(httpHeaders),
    deadline: performance.now() + timeout,
  };
  if (!(source instanceof URL) && source.length > maxBodySize) {
    throw new Error("the WSDL is longer than maxBodySize allows");
  }
  const first = source instanceof URL
    ? await fetchDocument(source, maxBodySize, reach)
    : { root: await documentIn(source, "the WSDL"), size: source.length, url: undefined };
  const { location, operations } = readPort(await gatherDefinitions(first, maxBodySize, reach), port);
  const address = endpoint === undefined ? addressIn(location, first.url, reach.home) : webUrl(endpoint);
  const names = [...operations.keys()];

  return {
    operations: names,
    async call(name, input = {}, { headers: soapHeaders = {}, ...rest } = {}): Promise<unknown> {
      refuseOptions("a call", rest);
      const operation = operations.get(name)?.();
      if (!operation) throw new TypeError(`there is no operation ${name}; there are ${names.join(", ")}`);
      const body = formatRequest(operation.input, name, input, soapHeaders);
      const headers = new Headers(reach.headers);
      headers.set("Content-Type", XML_TYPE);
      headers.set("SOAPAction", `"${operation.action.replace(/[^ !#-~]+/g, encodeURIComponent)}"`);
      const answer = await exchange(
        address,
        { method: "POST", headers, body },
        maxBodySize,
        performance.now() + timeout,
      );
      return await readAnswer(operation.output, answer, shown(address));
    },
  };
}
