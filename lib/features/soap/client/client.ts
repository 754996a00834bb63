/** The SOAP client: reads a WSDL, and calls the operations that it describes. */

import { clarkName } from "../../../formats/xml/xml_reader.ts";
import { paced, unpaced } from "../../../base/pacer.ts";
import { checkedLimit } from "../body.ts";
import { refuseUnknownOptions } from "../declaration.ts";
import { gatherDefinitions } from "./definitions.ts";
import { type Envelope, faultIn, formatEnvelope, mustBeUnderstood, readEnvelope, XML_TYPE } from "../envelope.ts";
import {
  boundedFetch,
  type BufferedResponse,
  displayUrl,
  fetchDocument,
  type FetchPolicy,
  httpUrl,
  parseDocument,
} from "./fetching.ts";
import { Mismatch, occurrencesIn, truncate } from "../shapes.ts";
import { readPort, type RemoteMessage } from "./wsdl_reader.ts";
import { lenientMode, readElement, writeElement } from "../xml_values.ts";

/**
 * A client for a remote service, returned by {@linkcode connect}.
 *
 * ```ts
 * const sum = (sums: Client): Promise<unknown> => sums.call("add", { a: 1, b: 2 });
 * ```
 */
export interface Client {
  /** The names of the service's operations. */
  readonly operations: readonly string[];
  /**
   * Sends `input` as the content of the request element, and returns the content of the response element. `headers` are
   * the SOAP headers that the WSDL declares, by element name. A fault is thrown as a `Fault`.
   */
  call(operation: string, input?: unknown, options?: { readonly headers?: object }): Promise<unknown>;
}

/** @internal */
interface ClientOptions {
  /** The URL to send calls to. It overrides the address in the WSDL. */
  readonly endpoint?: string | URL;
  /** The name of the port to use. The default is the first SOAP 1.1 port. */
  readonly port?: string;
  /** Sent with calls, and with requests to the WSDL's own origin. */
  readonly httpHeaders?: Readonly<Record<string, string>>;
  /** Other origins that the WSDL may import from or redirect to. */
  readonly origins?: readonly string[];
  /** The time limit in milliseconds for the WSDL with its imports, and for each call. The default is 30,000. */
  readonly timeout?: number;
  /** The size limit in bytes for the WSDL with its imports, and for each response. The default is 8 MiB. */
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

async function readResponse(
  expected: RemoteMessage,
  { status, headers, body }: BufferedResponse,
  from: string,
): Promise<unknown> {
  const ok = status >= 200 && status < 300;
  if (ok && body.length === 0 && !expected.body) return undefined;
  let envelope: Envelope;
  try {
    envelope = readEnvelope(await parseDocument(body, "it", headers.get("content-type")));
  } catch (cause) {
    throw new Error(`${from} answered with status ${status}, and no envelope: ${(cause as Error).message}`, { cause });
  }
  const fault = faultIn(envelope);
  if (fault) throw fault;
  if (!ok) throw new Error(`${from} answered with status ${status}`);
  const known = expected.headers.map(clarkName);
  const unknown = envelope.headers.find((entry) => mustBeUnderstood(entry) && !known.includes(clarkName(entry)));
  if (unknown) throw new Error(`${from} demands that its header ${truncate(clarkName(unknown))} be understood`);
  if (!expected.body) return undefined;
  const { name, shape } = expected.body;
  const element = envelope.body.find((entry) => entry.name === name);
  if (!element) throw new Error(`the response from ${from} contains no ${name}`);
  try {
    return await paced(readElement(shape, element, name, lenientMode(body.length)));
  } catch (error) {
    throw error instanceof Mismatch ? new Error(`in the response from ${from}, ${error.message}`) : error;
  }
}

/** A downloaded WSDL must not send the caller's data and passwords to another origin. */
function checkedEndpoint(location: string, wsdl: URL | undefined, wsdlOrigin: string | undefined): URL {
  const address = httpUrl(location, wsdl);
  if (wsdlOrigin === undefined || address.origin === wsdlOrigin) return address;
  throw new Error(`the WSDL sends calls to another origin; to allow that, set endpoint to "${displayUrl(address)}"`);
}

/**
 * Reads a WSDL 1.1 from its URL, its text or its bytes, and returns a client for its document/literal operations.
 *
 * ```ts
 * const sums = await connect("http://localhost:8080/service/sums/wsdl");
 * await sums.call("add", { a: 1, b: 2 }); // { result: 3 }
 * ```
 */
export async function connect(wsdl: string | URL | Uint8Array, options: ClientOptions = {}): Promise<Client> {
  const { endpoint, port, httpHeaders, origins = [], timeout = 30_000, maxBodySize = 8 * 1024 * 1024, ...rest } =
    options;
  refuseUnknownOptions("a client", rest);
  checkedLimit("timeout", timeout);
  checkedLimit("maxBodySize", maxBodySize);
  const source = wsdl instanceof Uint8Array || (typeof wsdl === "string" && /^\s*</.test(wsdl)) ? wsdl : httpUrl(wsdl);
  const policy: FetchPolicy = {
    wsdlOrigin: source instanceof URL ? source.origin : undefined,
    origins: origins.map((origin) => httpUrl(origin).origin),
    headers: new Headers(httpHeaders),
    deadline: performance.now() + timeout,
  };
  if (!(source instanceof URL) && source.length > maxBodySize) {
    throw new Error("the WSDL is longer than maxBodySize allows");
  }
  const first = source instanceof URL
    ? await fetchDocument(source, maxBodySize, policy)
    : { root: await parseDocument(source, "the WSDL"), size: source.length, url: undefined };
  const { location, operations } = readPort(await gatherDefinitions(first, maxBodySize, policy), port);
  const address = endpoint === undefined ? checkedEndpoint(location, first.url, policy.wsdlOrigin) : httpUrl(endpoint);
  const names = [...operations.keys()];

  return {
    operations: names,
    async call(name, input = {}, { headers: soapHeaders = {}, ...rest } = {}): Promise<unknown> {
      refuseUnknownOptions("a call", rest);
      const operation = operations.get(name)?.();
      if (!operation) throw new TypeError(`there is no operation ${name}; there are ${names.join(", ")}`);
      const body = formatRequest(operation.input, name, input, soapHeaders);
      const headers = new Headers(policy.headers);
      headers.set("Content-Type", XML_TYPE);
      headers.set("SOAPAction", `"${operation.action.replace(/[^ !#-~]+/g, encodeURIComponent)}"`);
      const response = await boundedFetch(
        address,
        { method: "POST", headers, body },
        maxBodySize,
        performance.now() + timeout,
      );
      return await readResponse(operation.output, response, displayUrl(address));
    },
  };
}
