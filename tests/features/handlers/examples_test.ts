// targets: deno executable node

/** Runs the examples in the docs. Each starts with a comment that gives its file's name. */

import { once } from "node:events";
import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals, assertMatch } from "@std/assert";
import WebSocket from "ws";
import { PROJECT } from "../../../scripts/tools.ts";
import { openBrowser } from "../../harness/browser.ts";
import { script } from "../../harness/files.ts";
import { notOn, testWith } from "../../harness/needs.ts";
import { startProgram } from "../../harness/program.ts";
import { startSite } from "../../harness/site.ts";

function examplesIn(page) {
  const blocks = fs.readFileSync(join(PROJECT, "docs", page), "utf8").matchAll(/```\w+\n((?:\/\/|<%#) (\S+)[^]*?)```/g);
  return Object.fromEntries([...blocks].map(([, source, name]) => [name.replace(/^www\//, ""), source]));
}

const examples = examplesIn("library.md");
const FORM = { "Content-Type": "application/x-www-form-urlencoded" };

Deno.test("the first example and the WebSocket example run", async () => {
  await using hello = await startProgram(examples["hello.ts"], { "www/a.txt": "a" });
  assertEquals([await hello.text("/hello"), await hello.text("/a.txt")], ["hi", "a"]);
  await using echo = await startProgram(examples["echo.ts"]);
  const socket = new WebSocket(`${echo.url}/echo`).on("open", () => socket.send("back"));
  assertEquals(String(await once(socket, "message").then(([data]) => data)), "back");
  await once((socket.close(), socket), "close");
});

testWith(["chromium"], "the device's page and the live readings work in a browser", async () => {
  await using device = await startProgram(examples["device.ts"]);
  await using readings = await startProgram(examples["readings.ts"]);
  await using browser = await openBrowser();
  const page = browser.page;
  await page.goto(device.url);
  await page.fill("input", "75");
  await Promise.all([page.waitForEvent("load"), page.click("button")]);
  assertEquals((await device.request("POST", "/", FORM, "brightness=200")).status, 400);
  assertEquals((await device.request("POST", "/", { ...FORM, Origin: "http://a.test" }, "brightness=1")).status, 403);
  assertMatch(await device.text("/"), /value="75"/);
  await page.goto(readings.url);
  await page.waitForFunction(() => Number(document.querySelector("output").value) > 0);
});

Deno.test("the mail form sends only to its one recipient, for any input", async () => {
  await using mail = await startProgram(examples["mail.ts"], { "bin/sendmail": script('{ echo "$@"; cat; } > mail') });
  const message = "Bcc: other@example.test\n.\n$(id)";
  assertEquals(
    (await mail.request("POST", "/contact", FORM, `${new URLSearchParams({ message })}`)).text,
    "Thank you.",
  );
  const [head, body] = fs.readFileSync(join(mail.directory, "mail"), "utf8").split("\n\n");
  assert(head.startsWith("-i -- postmaster\nTo: postmaster\n") && !head.includes("Bcc"), head);
  assertEquals(body, `${message}\n`);
});

testWith([notOn("node")], "the examples of modules and templates work together", async () => {
  await using site = await startSite({ args: ["--modules", "--templates"], files: examplesIn("modules.md") });
  assertEquals((await site.request("POST", "/lamp.handler.ts", FORM, "state=on")).text, '{"isOn":true}');
  assertMatch(
    await site.text("/?name=%3C"),
    /^<!doctype html>\n<title>Lamp<[^]*Hello, &lt;\. The lamp is on\.[^]*"off"/,
  );
});
