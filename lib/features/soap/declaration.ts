/** Declares services and operations, and validates a declaration into the `Service` that the other files use. */

import type { Context } from "../handlers/handler.ts";
import { checkedLimit } from "./body.ts";
import type { Field, RecordShape } from "./shapes.ts";
import { checkedName, type Fields, fieldsOf, type Type, type Values } from "./types.ts";

/**
 * One call of an operation, as hooks and the operation see it.
 *
 * ```ts
 * const audit = ({ operation, context }: Call): void => context.log(`${context.address} calls ${operation}`);
 * ```
 */
export interface Call<Headers = Record<string, unknown>> {
  /** The operation's name. */
  readonly operation: string;
  /** The validated arguments. */
  readonly input: Readonly<Record<string, unknown>>;
  /** The declared headers: from the SOAP header or, in a JSON call, from the HTTP headers of the same names. */
  readonly headers: Headers;
  /** The HTTP request. Its body has already been read. */
  readonly request: Request;
  /** The client's IP address, the authenticated user and the log. */
  readonly context: Context;
}

/** @internal A result is only read, so its arrays may be read-only. */
type Frozen<Value> = Value extends Date | Uint8Array ? Value : { readonly [Key in keyof Value]: Frozen<Value[Key]> };

/** @internal `Result` is separate from `Output` so that `() => "red"` keeps its literal type, and fits an enum. */
interface OperationDeclaration<Input extends Fields, Output, Result> {
  /** Plain text. */
  readonly description?: string;
  /** The arguments by name. */
  readonly input?: Input;
  /** Without it, the operation returns nothing. */
  readonly output?: Type<Output>;
  readonly run: (input: Values<Input>, call: Call) => Result | Promise<Result>;
}

const DECLARED: unique symbol = Symbol("declared");

/** @internal */
interface DeclaredOperation {
  readonly [DECLARED]: Pick<Operation, "description" | "run"> & { input: Field[]; output: Field[] };
}

/**
 * Declares an operation. The types of `run` are inferred from `input` and `output`.
 *
 * ```ts
 * const add = operation({ input: { a: t.int, b: t.int }, output: t.int, run: ({ a, b }) => a + b });
 * ```
 */
export function operation<
  Input extends Fields = Record<never, Type>,
  Output = void,
  const Result extends Frozen<Output> = Frozen<Output>,
>(
  { description, input, output, run, ...rest }: OperationDeclaration<Input, Output, Result>,
): DeclaredOperation {
  refuseUnknownOptions("an operation", rest);
  if (typeof run !== "function") throw new TypeError("an operation needs a function, run");
  return {
    [DECLARED]: {
      description,
      input: fieldsOf(input ?? {}),
      output: fieldsOf(output === undefined ? {} : { result: output }),
      run: (call) => run(call.input as Values<Input>, call),
    },
  };
}

export type Outcome = { readonly ok: true; readonly result: unknown } | { readonly ok: false; readonly error: unknown };

/** @internal */
export interface ServiceDeclaration<Headers extends Fields> {
  /** The service is at `/service/NAME`. */
  readonly name: string;
  /** Plain text. */
  readonly description?: string;
  /** The XML namespace. The default is `urn:service:NAME`. */
  readonly namespace?: string;
  readonly operations: Readonly<Record<string, DeclaredOperation>>;
  /** The headers that every call has, in addition to its arguments. */
  readonly headers?: Headers;
  /** Runs after the call has been validated. Throw to refuse the call. */
  readonly before?: (call: Call<Values<Headers>>) => unknown;
  /** Runs before the response is sent, for every call that reached `before`. */
  readonly after?: (call: Call<Values<Headers>>, outcome: Outcome) => unknown;
  /** The maximum size of a request body, in bytes. The default is 1 MiB. */
  readonly maxBodySize?: number;
}

/** The element around the arguments, or around the result. */
export type Wrapper = Field & { readonly shape: RecordShape };

export interface Operation {
  readonly name: string;
  readonly description: string | undefined;
  readonly request: Wrapper;
  readonly response: Wrapper;
  readonly run: (call: Call) => unknown;
}

export interface Service {
  readonly name: string;
  readonly description: string | undefined;
  readonly namespace: string;
  readonly operations: ReadonlyMap<string, Operation>;
  readonly headers: readonly Field[];
  /** Every record type that the service uses, without duplicates. */
  readonly records: readonly RecordShape[];
  readonly before?: (call: Call) => unknown;
  readonly after?: (call: Call, outcome: Outcome) => unknown;
  readonly maxBodySize: number;
}

/** Without a type checker, a misspelt `before` would go unnoticed, and its check would never run. */
export function refuseUnknownOptions(what: string, unknown: object): void {
  for (const name of Object.keys(unknown)) throw new TypeError(`${what} has no option "${name}"`);
}

function refuseDuplicates(names: readonly string[], what: string): void {
  const duplicate = names.find((name, index) => names.indexOf(name) < index);
  if (duplicate) throw new TypeError(`two ${what} would be named ${duplicate}; rename one`);
}

export function checkedService<Headers extends Fields>(declaration: ServiceDeclaration<Headers>): Service {
  const { name, description, namespace = `urn:service:${name}`, operations, ...more } = declaration;
  const { headers = {}, before, after, maxBodySize = 1024 * 1024, ...rest } = more;
  checkedName(name);
  refuseUnknownOptions("a service", rest);
  if (!/^[A-Za-z][\w+.-]*:[!-~]+$/.test(namespace)) throw new TypeError(`the namespace "${namespace}" is not a URI`);

  const records = new Map<RecordShape, RecordShape>();
  const qualified = (fields: readonly Field[]): Field[] =>
    fields.map(({ shape, ...field }) => {
      if (shape.kind !== "record") return { ...field, namespace, shape };
      if (!records.has(shape)) records.set(shape, { ...shape, fields: qualified(shape.fields) });
      return { ...field, namespace, shape: records.get(shape)! };
    });
  const wrapper = (name: string, fields: readonly Field[]): Wrapper => (
    { name, namespace, occurs: "once", shape: { kind: "record", name, fields: qualified(fields) } }
  );

  const checked = Object.entries(operations ?? {}).map(([name, declared]): Operation => {
    if (!declared?.[DECLARED]) throw new TypeError(`${name} must be made with operation()`);
    const { input, output, ...rest } = declared[DECLARED];
    return { ...rest, name, request: wrapper(checkedName(name), input), response: wrapper(`${name}Response`, output) };
  });
  if (checked.length === 0) throw new TypeError(`the service ${name} has no operations`);
  const headerFields = qualified(fieldsOf(headers));
  for (const header of headerFields) {
    if (header.occurs === "many") throw new TypeError(`the header ${header.name} is an array; put that in a t.record`);
  }
  const elements = [...headerFields, ...checked.flatMap(({ request, response }) => [request, response])];
  refuseDuplicates(elements.map((element) => element.name), "of the operations, their responses and the headers");
  refuseDuplicates([...records.keys()].map((record) => record.name), "records");

  return {
    name,
    description,
    namespace,
    operations: new Map(checked.map((operation) => [operation.name, operation])),
    headers: headerFields,
    records: [...records.values()],
    before: before as Service["before"],
    after: after as Service["after"],
    maxBodySize: checkedLimit("maxBodySize", maxBodySize),
  };
}
