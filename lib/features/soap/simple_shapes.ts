/** The simple types of XML Schema, and their JavaScript values. */

import { Buffer } from "node:buffer";
import type { SimpleShape } from "./shapes.ts";

function textual(name: string, expected: string, json: object, parse: SimpleShape["parse"]): SimpleShape {
  const format = (value: unknown): string | undefined =>
    typeof value === "string" && parse(value) === value ? value : undefined;
  return { kind: "simple", name, expected, json: { type: "string", ...json }, parse, format };
}

export const STRING: SimpleShape = textual("string", "a string", {}, (text) => text);

export function choiceOf(choices: readonly string[]): SimpleShape {
  const expected = `one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}`;
  const parse = (text: string): unknown => choices.includes(text) ? text : undefined;
  return { ...textual("string", expected, { enum: choices }, parse), choices };
}

const DIGITS = String.raw`[+-]?(\d+(\.\d*)?|\.\d+)`;
const DECIMAL_TEXT = new RegExp(`^${DIGITS}$`);
const DOUBLE_TEXT = new RegExp(String.raw`^${DIGITS}([eE][+-]?\d+)?$`);

export const DECIMAL: SimpleShape = textual(
  "decimal",
  'a decimal number in a string, such as "12.50"',
  { pattern: DECIMAL_TEXT.source },
  (text) => DECIMAL_TEXT.exec(text.trim())?.[0],
);

const BOOLEANS = new Map([["true", true], ["1", true], ["false", false], ["0", false]]);

export const BOOLEAN: SimpleShape = {
  kind: "simple",
  name: "boolean",
  expected: "true or false",
  json: { type: "boolean" },
  parse: (text) => BOOLEANS.get(text.trim()),
  format: (value) => typeof value === "boolean" ? String(value) : undefined,
};

/** Up to 32 bits it is a `number`. A wider one is a `bigint`, and a string in JSON, where parsers would round it. */
function integer(name: string, bits: number, sign: "signed" | "unsigned"): SimpleShape {
  const min = sign === "signed" ? -(2n ** BigInt(bits - 1)) : 0n;
  const max = min + 2n ** BigInt(bits) - 1n;
  const fits = (value: bigint): boolean => value >= min && value <= max;
  const small = bits <= 32;
  return {
    kind: "simple",
    name,
    expected: `a whole number from ${min} to ${max}${small ? "" : " (in JSON, as a string)"}`,
    json: { ...small ? { type: "integer" } : { type: "string", pattern: "^[+-]?\\d+$" }, format: `int${bits}` },
    parse(text) {
      // The time that BigInt takes grows faster than the length of the text.
      const value = /^[+-]?\d{1,100}$/.test(text.trim()) ? BigInt(text) : undefined;
      return value === undefined || !fits(value) ? undefined : small ? Number(value) : value;
    },
    format(value) {
      const whole = typeof value === "bigint" || Number.isSafeInteger(value);
      return whole && fits(BigInt(value as bigint | number)) ? String(value) : undefined;
    },
  };
}

export const INT: SimpleShape = integer("int", 32, "signed");
export const LONG: SimpleShape = integer("long", 64, "signed");

/** Finite, since JSON has no other numbers. */
export const DOUBLE: SimpleShape = {
  kind: "simple",
  name: "double",
  expected: "a finite number",
  json: { type: "number", format: "double" },
  parse: (text) => DOUBLE_TEXT.test(text.trim()) && Number.isFinite(Number(text)) ? Number(text) : undefined,
  format: (value) => Number.isFinite(value) ? String(value) : undefined,
};

const NOT_FINITE = new Map([["INF", Infinity], ["+INF", Infinity], ["-INF", -Infinity], ["NaN", NaN]]);

const ANY_DOUBLE: SimpleShape = {
  ...DOUBLE,
  expected: "a number",
  parse: (text) => NOT_FINITE.get(text.trim()) ?? DOUBLE.parse(text),
  format: (value) => typeof value === "number" ? String(value).replace("Infinity", "INF") : undefined,
};

const DAY = String.raw`(\d{4}-\d\d-\d\d)`;
const ZONE = String.raw`(Z|[+-](?:0\d|1[0-4]):[0-5]\d)?`;
const DATE_TEXT = new RegExp(`^${DAY}${ZONE}$`);
const DATE_TIME_TEXT = new RegExp(String.raw`^${DAY}T(\d\d:\d\d:\d\d)(?:\.(\d+))?${ZONE}$`);

/** `Date` alone would accept 30 February as a day in March. */
function isDay(day: string | undefined): boolean {
  return day !== undefined && new Date(`${day}T00:00:00Z`).toJSON()?.startsWith(day) === true;
}

export const DATE: SimpleShape = textual("date", "a date such as 2030-01-31", { format: "date" }, (text) => {
  const day = DATE_TEXT.exec(text.trim())?.[1];
  return isDay(day) ? day : undefined;
});

function formatDateTime(value: unknown): string | undefined {
  return value instanceof Date && /^\d{4}-/.test(value.toJSON()) ? value.toJSON() : undefined;
}

export const DATE_TIME: SimpleShape = {
  kind: "simple",
  name: "dateTime",
  expected: "a date and time such as 2030-01-31T12:00:00Z (in code, a Date)",
  json: { type: "string", format: "date-time" },
  parse(text) {
    const [, day, time, fraction = "", zone = "Z"] = DATE_TIME_TEXT.exec(text.trim()) ?? [];
    const date = new Date(`${day}T${time}.${fraction.slice(0, 3).padEnd(3, "0")}${zone}`);
    return isDay(day) && formatDateTime(date) ? date : undefined;
  },
  format: formatDateTime,
};

/** Uses `Buffer`, because `@std/encoding` needs `ArrayBuffer.prototype.transfer`, which Node 20 lacks. */
export const BYTES: SimpleShape = {
  kind: "simple",
  name: "base64Binary",
  expected: "bytes in base64 (in code, a Uint8Array)",
  json: { type: "string", contentEncoding: "base64" },
  parse(text) {
    const packed = text.replace(/[ \t\r\n]+/g, "");
    return packed.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(packed)
      ? new Uint8Array(Buffer.from(packed, "base64"))
      : undefined;
  },
  format: (value) => value instanceof Uint8Array ? Buffer.from(value).toString("base64") : undefined,
};

const UNBOUNDED = ["integer", "positiveInteger", "negativeInteger", "nonPositiveInteger", "nonNegativeInteger"];

const BUILT_IN = new Map([
  BOOLEAN,
  DECIMAL,
  DATE_TIME,
  BYTES,
  ANY_DOUBLE,
  { ...ANY_DOUBLE, name: "float" },
  integer("byte", 8, "signed"),
  integer("short", 16, "signed"),
  INT,
  integer("unsignedByte", 8, "unsigned"),
  integer("unsignedShort", 16, "unsigned"),
  integer("unsignedInt", 32, "unsigned"),
  { ...LONG, expected: "a whole number of 64 bits" },
  { ...integer("unsignedLong", 64, "unsigned"), expected: "a whole number of 64 bits, not below 0" },
  ...UNBOUNDED.map((name) => ({ ...integer(name, 256, "signed"), expected: "a whole number" })),
].map((shape) => [shape.name, shape]));

/** The shape of a built-in XML Schema type, or undefined if JavaScript treats that type as a plain string. */
export function builtInShape(name: string): SimpleShape | undefined {
  return BUILT_IN.get(name);
}
