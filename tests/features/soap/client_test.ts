import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertRejects, assertStringIncludes } from "@std/assert";
import { connect } from "../../../lib/services.ts";
import { envelope } from "./sample.ts";

const SHOP_FILE = new URL("shop.wsdl", import.meta.url);
const SHOP = fs.readFileSync(SHOP_FILE, "utf8");
const CANCELLED = envelope('<CancelResponse xmlns="urn:shop">1</CancelResponse>');
const XSD = 'xmlns:xsd="http://www.w3.org/2001/XMLSchema"';

const withSchema = (text) => SHOP.replace('<xsd:simpleType name="Speed">', `${text}$&`);
const importing = (location) => withSchema(`<xsd:import schemaLocation="${location}"/>`);
const cancelling = (content, more = "") =>
  withSchema(more).replace(/(name="Cancel">\s*<xsd:complexType>).*(<\/xsd:complexType>)/, `$1${content}$2`);
const redirect = (location) => () => new Response(null, { status: 307, headers: { location } });

/** A server that responds to each path with a text or a function's result, and records the requests. */
function startPeer(answers) {
  const requests = [];
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const path = new URL(request.url).pathname;
    requests.push({ path, headers: new Headers(request.headers), body: await request.text() });
    const answer = { "/wsdl": SHOP, "/shop": CANCELLED, ...answers }[path] ?? answers.other;
    return typeof answer === "function" ? answer(path) : new Response(answer, { status: answer ? 200 : 404 });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  return { url, wsdl: `${url}/wsdl`, requests, [Symbol.asyncDispose]: () => server.shutdown() };
}

Deno.test("a request has the schema's order and namespaces, and the binding's action", async () => {
  await using peer = startPeer({ "/shop": envelope("<OrderResponse/>") });
  for (const wsdl of [`\ufeff${SHOP}`, Buffer.from(`\ufeff${SHOP.replaceAll("\n", "\r\n")}`, "utf16le")]) {
    const client = await connect(wsdl, { endpoint: `${peer.url}/shop`, port: "ShopPort", httpHeaders: { key: "k" } });
    await client.call("Order", { speed: "à pied", line: [{ name: null, "@id": 1 }] });
    const { headers, body } = peer.requests.pop();
    assertEquals([headers.get("soapaction"), headers.get("key")], ['"urn:shop#Order"', "k"]);
    assertStringIncludes(body, '<Order xmlns="urn:shop"><line xmlns="" id="1"><name xmlns:');
    assertStringIncludes(body, ':nil="true"/></line><speed xmlns="">à pied</speed></Order>');
  }
});

Deno.test("wrong arguments are refused before anything is sent", async () => {
  await using peer = startPeer({});
  const client = await connect(peer.wsdl);
  const loop = { "@id": 1, name: "a", part: [] };
  loop.part.push(loop);
  for (
    const [call, message] of [
      [["Ordre"], "there are Order, Cancel"],
      [["Cancel", { number: 2 ** 60 }], "Cancel.number must be a whole number"],
      [["Cancel", { numbre: 1 }], 'no field "numbre"'],
      [["Order", { speed: "slow" }], 'one of "fast", "à pied"'],
      [["Order", { line: [{ name: "a" }] }], "Order.line[0].@id is missing"],
      [["Order", { line: [{ "@id": 1, name: "\0" }] }], "characters that XML allows"],
      [["Order", { line: [loop] }], "nested more than"],
      [["Order", {}, { headers: { Logon: {} } }], 'no field "Logon"'],
    ]
  ) await assertRejects(() => client.call(...call), TypeError, message);
  assertEquals(peer.requests.length, 1);
});

Deno.test("imports are followed within the WSDL's origin, each once", async () => {
  await using peer = startPeer({
    "/wsdl": redirect("/a/outer"),
    "/a/outer": '<definitions xmlns="http://schemas.xmlsoap.org/wsdl/"><import location="inner"/></definitions>',
    "/a/inner": cancelling('<xsd:group ref="tns:G"/>', '<xsd:include schemaLocation="b/types"/>'),
    "/a/b/types": `<xsd:schema ${XSD}><xsd:include schemaLocation="types"/><xsd:element name="n" type="xsd:int"/>
      <xsd:import namespace="http://www.w3.org/XML/1998/namespace" schemaLocation="xml.xsd"/>
      <xsd:group name="G"><xsd:sequence><xsd:element ref="n"/></xsd:sequence></xsd:group></xsd:schema>`,
  });
  assertEquals(await (await connect(peer.wsdl)).call("Cancel", { n: 5 }), true);
  assertEquals(peer.requests.map(({ path }) => path), ["/wsdl", "/a/outer", "/a/inner", "/a/b/types", "/shop"]);
  assertStringIncludes(peer.requests.at(-1).body, '<Cancel xmlns="urn:shop"><n>5</n></Cancel>');
});

Deno.test("a WSDL cannot import a local file, and imports from another origin only if allowed", async () => {
  await using other = startPeer({ "/types": `<xsd:schema ${XSD}/>` });
  await using peer = startPeer({
    "/file": importing(SHOP_FILE),
    "/import": importing(`${other.url}/types`),
    "/moved": redirect(other.wsdl),
    "/address": SHOP.replace('"/shop"', `"${other.url}/shop"`),
    "/shop": redirect(`${other.url}/shop`),
  });
  for (
    const [source, message] of [
      [SHOP_FILE, "not an http or https URL"],
      [`${peer.url}/file`, "not an http or https URL"],
      [`${peer.url}/import`, "to origins"],
      [`${peer.url}/moved`, "to origins"],
      [`${peer.url}/address`, "set endpoint"],
      [importing(`${other.url}/types`), "to origins"],
      [importing("shop.wsdl"), "give the WSDL's URL"],
    ]
  ) await assertRejects(() => connect(source), Error, message);
  const client = await connect(peer.wsdl);
  await assertRejects(() => client.call("Cancel", { number: 1 }), Error, "status 307");
  assertEquals(other.requests, []);

  await connect(`${peer.url}/import`, { origins: [other.url], httpHeaders: { key: "k" } });
  assertEquals([peer, other].map(({ requests }) => requests.at(-1).headers.get("key")), ["k", null]);
});

Deno.test("the client has a response size limit and a timeout", async () => {
  const unending = (size) => () =>
    new Response(new ReadableStream({ start: (stream) => stream.enqueue(new Uint8Array(size)) }));
  await using peer = startPeer({
    "/long": unending(20_000),
    "/slow": unending(1),
    "/loop": redirect("/loop"),
    "/chain": importing("/x"),
    other: (path) => new Response(`<xsd:schema ${XSD}><xsd:import schemaLocation="${path}x"/></xsd:schema>`),
  });
  for (
    const [path, options, message] of [["/long", { maxBodySize: 10_000 }, "longer than"], [
      "/slow",
      { timeout: 50 },
      "in time",
    ]]
  ) {
    await assertRejects(() => connect(peer.url + path, options), Error, message);
    const client = await connect(SHOP, { ...options, endpoint: peer.url + path });
    await assertRejects(() => client.call("Cancel", { number: 1 }), Error, message);
  }
  await assertRejects(() => connect(`${peer.url}/loop`), Error, "redirects");
  await assertRejects(() => connect(`${peer.url}/chain`), Error, "more than 64 documents");
  await assertRejects(() => connect(`${peer.url}/chain`, { maxBodySize: SHOP.length + 500 }), Error, "longer than");
});

Deno.test("an unusable WSDL gives an error with the reason", async () => {
  await using peer = startPeer({});
  const group = (n, content) => `<xsd:group name="G${n}"><xsd:sequence>${content}</xsd:sequence></xsd:group>`;
  const ref = (n) => `<xsd:group ref="tns:G${n}"/>`;
  const doubling = Array.from({ length: 28 }, (_, n) => group(n, ref(n + 1).repeat(2))).join("") + group(28, "");
  const ownBase = '<xsd:simpleType name="S"><xsd:restriction base="tns:S"/></xsd:simpleType>';
  for (
    const [wsdl, message, input] of [
      [new Uint8Array(), "is empty"],
      ["<html/>", "not WSDL 1.1"],
      [SHOP.replace("<definitions", "<!DOCTYPE a>$&"), "DTD is not accepted"],
      [SHOP.replace("wsdl/soap/", "wsdl/soap12/"), "no port for SOAP 1.1"],
      [SHOP.replace('"document"', '"rpc"'), "style is rpc"],
      [SHOP.replaceAll('"literal"', '"encoded"'), "it is encoded"],
      [cancelling(ref(0)), "does not define the group {urn:shop}G0"],
      [cancelling(ref(0), group(0, ref(0))), "by itself"],
      [cancelling('<xsd:attribute name="a" type="tns:S"/>', ownBase), "by itself"],
      [cancelling(ref(0), doubling), "too complex"],
      [cancelling('<xsd:all><xsd:element name="a b"/></xsd:all>'), "XML does not allow", { "a b": "" }],
    ]
  ) {
    const call = async () => (await connect(wsdl, { endpoint: `${peer.url}/shop` })).call("Cancel", input);
    await assertRejects(call, Error, message);
  }
  await assertRejects(() => connect(peer.wsdl, { port: "Other" }), Error, "it has ShopPort");
  await assertRejects(() => connect(`${peer.url}/none`), Error, "status 404");
});

Deno.test("an unexpected response is an error", async () => {
  for (
    const [answer, message] of [
      [() => new Response("<p>down", { status: 502 }), "status 502, and no envelope"],
      [envelope("<Other/>"), "contains no CancelResponse"],
      [envelope("<CancelResponse>maybe</CancelResponse>"), "must be true or false"],
      [envelope("<CancelResponse>1</CancelResponse>", '<x s:mustUnderstand="1"/>'), "be understood"],
    ]
  ) {
    await using peer = startPeer({ "/shop": answer });
    const client = await connect(peer.wsdl);
    await assertRejects(() => client.call("Cancel", { number: 1 }), Error, message);
  }
});

Deno.test("a record with many fields cannot multiply the cost of parsing a response", async () => {
  const fields = Array.from({ length: 2000 }, (_, n) => `<xsd:element name="f${n}" minOccurs="0"/>`).join("");
  await using peer = startPeer({
    "/wsdl": SHOP.replace('<xsd:element name="price"', `${fields}$&`),
    "/shop": envelope(`<OrderResponse>${"<line/>".repeat(2000)}</OrderResponse>`),
  });
  const client = await connect(peer.wsdl);
  await assertRejects(() => client.call("Order"), Error, "too many wide, empty records");
});

Deno.test("__proto__ in a response is an ordinary property", async () => {
  await using peer = startPeer({ "/shop": envelope("<OrderResponse><__proto__><x>1</x></__proto__></OrderResponse>") });
  const answer = await (await connect(peer.wsdl)).call("Order");
  assert(Object.hasOwn(answer, "__proto__"));
  assertEquals(answer.x, undefined);
});
