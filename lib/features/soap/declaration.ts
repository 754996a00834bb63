/** How a service and its operations are declared, and the checked form that the rest works from. */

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
  readonly operation: string;
  /** The validated arguments. */
  readonly input: Readonly<Record<string, unknown>>;
  /** The declared headers: from the SOAP header or, in a JSON call, from the HTTP headers of the same names. */
  readonly headers: Headers;
  /** Its body has been read. */
  readonly request: Request;
  readonly context: Context;
}

/** A result is only read, so its arrays may be read-only. */
type Frozen<Value> = Value extends Date | Uint8Array ? Value : { readonly [Key in keyof Value]: Frozen<Value[Key]> };

/** `Result` is apart from `Output` so that `() => "red"` keeps its literal type, and fits an enum. */
interface OperationDeclaration<Input extends Fields, Output, Result> {
  /** Plain text. */
  readonly description?: string;
  /** The arguments by name. */
  readonly input?: Input;
  /** Without it, the operation gives nothing back. */
  readonly output?: Type<Output>;
  readonly run: (input: Values<Input>, call: Call) => Result | Promise<Result>;
}

const DECLARED: unique symbol = Symbol("declared");

interface DeclaredOperation {
  readonly [DECLARED]: Pick<Operation, "description" | "run"> & { input: Field[]; output: Field[] };
}

/**
 * Declares an operation. The types of `run` follow from `input` and `output`.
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
  refuseOptions("an operation", rest);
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

export interface ServiceDeclaration<Headers extends Fields> {
  /** The service is at `/service/NAME`. */
  readonly name: string;
  /** Plain text. */
  readonly description?: string;
  /** The namespace of its XML; by default `urn:service:NAME`. */
  readonly namespace?: string;
  readonly operations: Readonly<Record<string, DeclaredOperation>>;
  /** What every call carries beside its arguments. */
  readonly headers?: Headers;
  /** Runs once the call is found valid. Throwing refuses it. */
  readonly before?: (call: Call<Values<Headers>>) => unknown;
  /** Runs before the answer is sent, for every call that came as far as `before`. */
  readonly after?: (call: Call<Values<Headers>>, outcome: Outcome) => unknown;
  /** The most bytes in a request; by default 1 MiB. */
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
  /** Every record that is used, once. */
  readonly records: readonly RecordShape[];
  readonly before?: (call: Call) => unknown;
  readonly after?: (call: Call, outcome: Outcome) => unknown;
  readonly maxBodySize: number;
}

/** In JavaScript, nothing else would notice a misspelt `before`, and its check would never run. */
export function refuseOptions(what: string, unknown: object): void {
  for (const name of Object.keys(unknown)) throw new TypeError(`${what} has no option "${name}"`);
}

function refuseTwins(names: readonly string[], what: string): void {
  const twin = names.find((name, index) => names.indexOf(name) < index);
  if (twin) throw new TypeError(`two ${what} would be named ${twin}; rename one`);
}

export function checkedService<Headers extends Fields>(declaration: ServiceDeclaration<Headers>): Service {
  const { name, description, namespace = `urn:service:${name}`, operations, ...more } = declaration;
  const { headers = {}, before, after, maxBodySize = 1024 * 1024, ...rest } = more;
  checkedName(name);
  refuseOptions("a service", rest);
  if (!/^[A-Za-z][\w+.-]*:[!-~]+$/.test(namespace)) throw new TypeError(`the namespace "${namespace}" is no URI`);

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
  refuseTwins(elements.map((element) => element.name), "of the operations, their responses and the headers");
  refuseTwins([...records.keys()].map((record) => record.name), "records");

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
