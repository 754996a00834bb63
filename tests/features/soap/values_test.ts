import { assert, assertEquals } from "@std/assert";
import { checkedService } from "../../../lib/features/soap/declaration.ts";
import { gatherDefinitions } from "../../../lib/features/soap/client/definitions.ts";
import { Fault } from "../../../lib/features/soap/fault.ts";
import * as jsonValues from "../../../lib/features/soap/json_values.ts";
import { Mismatch } from "../../../lib/features/soap/shapes.ts";
import * as simple from "../../../lib/features/soap/simple_shapes.ts";
import { soapFormat } from "../../../lib/features/soap/soap_format.ts";
import { readPort } from "../../../lib/features/soap/client/wsdl_reader.ts";
import { wsdlOf } from "../../../lib/features/soap/wsdl_writer.ts";
import * as xmlValues from "../../../lib/features/soap/xml_values.ts";
import { parseXml, XmlError } from "../../../lib/formats/xml/xml_reader.ts";
import { formatXml } from "../../../lib/formats/xml/xml_writer.ts";
import { unpaced } from "../../../lib/base/pacer.ts";
import { operation, t } from "../../../lib/services.ts";
import { fuzzTest } from "../../harness/random.ts";

const { STRICT_MODE, lenientMode } = xmlValues;
const [fromJson, toJson, readElement, writeElement] = [
  jsonValues.fromJson,
  jsonValues.toJson,
  xmlValues.readElement,
  xmlValues.writeElement,
]
  .map((inSteps) => (...given) => unpaced(inSteps(...given)));

const PIECES = ["<", ">", "&", "&amp;", '"', "]]>", " ", "\r\n", "\t", "é", "😀", "a", "</a>", "0"];

/** A random type, and a generator of its values. */
function generator({ below, pick, join }) {
  let records = 0;
  const simples = [
    [t.string, () => join(PIECES, 5)],
    [t.boolean, () => below(2) === 0],
    [t.int, () => below(2 ** 32) - 2 ** 31],
    [t.long, () => BigInt(below(2 ** 32) - 2 ** 31) * 2n ** 32n + BigInt(below(2 ** 32))],
    [t.double, () => (below(2000) - 999.5) * 10 ** (below(600) - 300)],
    [t.decimal, () => `${below(1e9)}${below(1e9)}.${below(100)}0`],
    [t.date, () => new Date(below(1e5) * 864e5).toJSON().slice(0, 10)],
    [t.dateTime, () => new Date(below(2 ** 32) * 1001 - 1e12)],
    [t.bytes, () => Uint8Array.from({ length: below(6) }, () => below(256))],
    [t.enum("", " a\t", "<"), () => pick(["", " a\t", "<"])],
  ];
  function field(depth) {
    const [type, make] = depth > 0 && below(3) === 0 ? record(depth - 1) : pick(simples);
    return pick([
      [type, make],
      [t.optional(type), () => below(2) ? make() : undefined],
      [t.array(type), () => Array.from({ length: below(3) }, make)],
    ]);
  }
  function record(depth) {
    const fields = ["a", "toString", "b-c", "result"].slice(below(4)).map((name) => [name, ...field(depth)]);
    const make = () =>
      Object.fromEntries(fields.map(([name, , make]) => [name, make()]).filter(([, v]) => v !== undefined));
    return [t.record(`R${records++}`, Object.fromEntries(fields)), make];
  }
  return record(3);
}

function declare(type) {
  return checkedService({ name: "s", operations: { f: operation({ input: { value: type }, run() {} }) } });
}

fuzzTest("any value of any type survives JSON, and XML by way of the WSDL", 1, async (random) => {
  for (let round = 0; round < 150; round++) {
    const [type, make] = generator(random);
    const declared = declare(type);
    const ours = declared.operations.get("f").request;
    const definitions = await gatherDefinitions({ root: parseXml(wsdlOf(declared, "")), size: 0 }, 0, {});
    const theirs = readPort(definitions).operations.get("f")().input.body;
    const input = { value: make() };
    const through = (from, to, reading) =>
      readElement(to.shape, parseXml(formatXml(writeElement(from, input, "f", "refuse"))), "f", reading);
    assertEquals(through(theirs, ours, STRICT_MODE), input);
    assertEquals(through(ours, theirs, lenientMode(0)), input);
    const { fields } = ours.shape;
    assertEquals(fromJson(fields, JSON.parse(JSON.stringify(toJson(fields, input, "f"))), "f"), input);
  }
});

fuzzTest("a mutated envelope is refused, or gives arguments of the declared types", 2, (random) => {
  const request = new Request("http://127.0.0.1/");
  let accepted = 0;
  for (let round = 0; round < 100; round++) {
    const [type, make] = generator(random);
    const declared = declare(type);
    const field = declared.operations.get("f").request;
    const body = formatXml(writeElement(field, { value: make() }, "f", "refuse"));
    for (let again = 0; again < 20; again++) {
      const text = `<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>${
        random.mutate(body, ["0", "9", "-", " ", "<a/>", "e", "="])
      }</Body></Envelope>`;
      let input;
      try {
        input = unpaced(soapFormat(declared).read(new TextEncoder().encode(text), request)).input;
      } catch (error) {
        assert([Mismatch, XmlError, Fault].some((kind) => error instanceof kind), `${error}: ${text}`);
        continue;
      }
      accepted++;
      const json = JSON.stringify(toJson(field.shape.fields, input, "f"));
      assertEquals(
        JSON.stringify(toJson(field.shape.fields, fromJson(field.shape.fields, JSON.parse(json), "f"), "f")),
        json,
      );
    }
  }
  assert(accepted > 10);
});

Deno.test("simple types accept the lexical forms of XML Schema, and no others", () => {
  for (
    const [shape, good, bad] of [
      [simple.INT, { " +007 ": 7, "-2147483648": -(2 ** 31) }, ["", "0x10", "1e3", "1.0", "2147483648"]],
      [simple.LONG, { "9223372036854775807": 2n ** 63n - 1n }, ["9223372036854775808"]],
      [simple.DOUBLE, { "1.E2": 100, "-.5": -0.5 }, ["", "1,5", "INF", "NaN", "Infinity", "1e999"]],
      [simple.builtInShape("double"), { "-INF": -Infinity, NaN: NaN }, ["Infinity"]],
      [simple.BOOLEAN, { 1: true, " false": false }, ["True", "yes", ""]],
      [simple.DATE, { "2024-02-29+02:00": "2024-02-29" }, ["2023-02-29", "2023-13-01", "1/2/2023"]],
      [simple.DATE_TIME, {
        "2030-01-31T24:00:00": new Date("2030-02-01T00:00:00Z"),
        "2030-01-31T12:00:00.1234567-01:30": new Date("2030-01-31T13:30:00.123Z"),
      }, ["2030-02-30T00:00:00Z", "2030-01-31", "2030-01-31T25:00:00Z"]],
      [simple.BYTES, { "AQ\r\nI=": Uint8Array.of(1, 2) }, ["A", "A===", "AQ-_"]],
    ]
  ) {
    for (const [text, value] of Object.entries(good)) assertEquals(shape.parse(text), value, text);
    for (const text of bad) assertEquals(shape.parse(text), undefined, text);
  }
});
