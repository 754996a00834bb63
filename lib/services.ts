/**
 * Serves typed operations over SOAP and JSON, and calls any SOAP service that has a document/literal WSDL.
 *
 * ```ts
 * const add = operation({ input: { a: t.int, b: t.int }, output: t.int, run: ({ a, b }) => a + b });
 * const server = await serve({ handlers: { ...service({ name: "sums", operations: { add } }) } });
 * const sums = await connect(`${server.url}service/sums/wsdl`);
 * await sums.call("add", { a: 1, b: 2 }); // { result: 3 }
 * ```
 *
 * @module
 */

export { type Client, connect } from "./features/soap/client/client.ts";
export { type Call, operation } from "./features/soap/declaration.ts";
export { Fault } from "./features/soap/fault.ts";
export { service } from "./features/soap/service.ts";
export { type Infer, t, type Type } from "./features/soap/types.ts";
