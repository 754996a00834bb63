// targets: deno executable

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { openBrowser } from "../../harness/browser.ts";
import { temporaryDirectory } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";

const args = ["-u", String(Deno.uid())];
const OPEN = `write-access = { "allow from 127.0.0.1" }`;
const ODD = `<img src=x onerror=alert(1)> "a#b?c%20&é'.txt`;

/** Opens the listing of /in/ in a browser, and returns helpers to act on it. */
async function openListing(files, { config = OPEN, ...options } = {}) {
  await using stack = new AsyncDisposableStack();
  const site = stack.use(await startSite({ files: { "in/": "", ...files }, config, args }));
  const { page } = stack.use(await openBrowser(options));
  const [asked, answers, errors] = [[], [], []];
  page.on("pageerror", (error) => errors.push(error.message));
  page.on("dialog", (dialog) => {
    asked.push(dialog.message());
    const answer = answers.shift();
    return answer ? dialog.accept(answer === true ? undefined : answer) : dialog.dismiss();
  });
  await page.goto(`${site.url}/in/`);
  stack.defer(() => assertEquals(errors, []));
  const held = stack.move();
  return {
    site,
    page,
    /** Returns the dialogs' messages. With `reloads`, it waits for the listing to reload. */
    async act(action, given = [], { reloads = true } = {}) {
      answers.push(...given);
      await Promise.all([reloads && page.waitForEvent("load"), action()]);
      return asked.splice(0);
    },
    press: (name) => () => page.getByRole("button", { name, exact: true }).click(),
    choose: (contents) => async () => {
      const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.getByText("Upload files").click()]);
      await chooser.setFiles(
        Object.entries(contents).map(([name, text]) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) })),
      );
    },
    shown: () => page.locator(".files tbody tr:not(.up):visible a").allTextContents(),
    read: (name) => fs.readFileSync(site.path(`in/${name}`), "utf8"),
    [Symbol.asyncDispose]: () => held.disposeAsync(),
  };
}

testWith(["chromium"], "in Chromium, chosen and dropped files are uploaded, and replace only if allowed", async () => {
  const config = "write-password-file = users";
  const httpCredentials = { username: "ann", password: "pw" };
  await using listing = await openListing({ "../users": passwordLine("ann", "pw") }, { config, httpCredentials });
  const { site, page, act, choose, shown, read } = listing;
  assertEquals(await act(choose({ [ODD]: "one", "empty": "" })), []);
  assertEquals([await shown(), read(ODD), read("empty")], [[ODD, "empty"], "one", ""]);
  assertEquals([await act(choose({ [ODD]: "two" }), [false]), read(ODD)], [[`Replace ${ODD}?`], "one"]);
  assertEquals([await act(choose({ [ODD]: "two" }), [true]), read(ODD)], [[`Replace ${ODD}?`], "two"]);

  using local = temporaryDirectory({ "loose": "1", "tree/a b/c#": "2", "tree/void/": "", "picked/in/d": "3" });
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [`${local.path}/loose`, `${local.path}/tree`], dragOperationsMask: 1 };
  await act(async () => {
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      await session.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
    }
  });
  await act(() => page.locator("input[webkitdirectory]").setInputFiles(`${local.path}/picked`));
  assertEquals(["loose", "tree/a b/c#", "picked/in/d"].map(read), ["1", "2", "3"]);
  assertEquals(fs.readdirSync(site.path("in/tree/void")), []);

  // The second upload is delayed, so that both progress bars are visible.
  const held = Promise.withResolvers();
  await page.route("**/second", (route) => held.promise.then(() => route.continue()));
  await choose({ first: "1", second: "2", ".hidden": "3" })();
  await page.waitForFunction(() => document.querySelector("progress")?.value === 1);
  assertEquals(await page.getByRole("progressbar", { name: "second" }).evaluate((bar) => bar.value), 0);
  held.resolve();
  await page.getByText(".hidden: not allowed").waitFor();
  await act(() => page.getByText("Show the folder as it is now").click());
  assert((await shown()).includes("second") && !fs.existsSync(site.path("in/.hidden")));
});

testWith(["chromium"], "in Chromium, create, rename, delete and filter work by phone and keyboard", async () => {
  const long = "long".repeat(50);
  const files = { "in/a": "a", "in/b": "b", [`in/${long}`]: "", "in/full/x": "", "in/README.md": `# Filter\n${long}` };
  const options = { config: `${OPEN}\nmarkdown = true`, viewport: { width: 320, height: 640 } };
  await using listing = await openListing(files, options);
  const { site, page, act, press, shown, read } = listing;
  assertEquals(await page.evaluate("document.documentElement.scrollWidth"), 320);

  await act(press("New folder"), ["new #?"]);
  await act(press("Rename new #?"), ["made"]);
  await act(press("Rename a"), [ODD]);
  assertEquals((await act(press(`Rename ${ODD}`), ["b", false]))[1], "Replace b?");
  assertEquals([read(ODD), read("b")], ["a", "b"]);
  await act(press(`Rename ${ODD}`), ["b", true]);
  assertEquals(read("b"), "a");
  assertEquals(await act(press("Delete full"), [false], { reloads: false }), ["Delete full and all that is in it?"]);
  for (const name of ["..", "x/y"]) {
    await act(press("Rename b"), [name], { reloads: false });
    await page.getByText(`${name}: not a name`).waitFor();
  }
  assertEquals(fs.readdirSync(site.path("in")).sort(), ["README.md", "b", "full", long, "made"]);

  const tabTo = async (selector) => {
    for (let n = 0; await page.locator(`${selector}:focus`).count() === 0; n++) {
      assert(n < 40, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await page.reload();
  await tabTo("input");
  await page.keyboard.type("UL");
  assertEquals(await shown(), ["full"]);
  await tabTo(`[aria-label="Delete full"]`);
  await act(() => page.keyboard.press("Enter"), [true]);
  assertEquals(fs.readdirSync(site.path("in")).sort(), ["README.md", "b", long, "made"]);
});

testWith(["chromium"], "in Chromium, a writable listing can be read without JavaScript", async () => {
  await using listing = await openListing({ [`in/${ODD}`]: "text" }, { javaScriptEnabled: false });
  const { page } = listing;
  assertEquals(await page.locator("button:visible, input:visible").count(), 0);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByText("Download all").click()]);
  assertEquals([download.suggestedFilename(), await download.failure()], ["in.zip", null]);
  await page.getByRole("link", { name: ODD }).click();
  assertEquals(await page.locator("pre").textContent(), "text");
});

testWith(["chromium"], "in Chromium, a page of another origin cannot write, even with cors", async () => {
  await using other = await startSite({ files: { "index.html": "<p>other" } });
  await using listing = await openListing({ "in/a": "a" }, { config: `${OPEN}\ncors = true` });
  const { site, page, read } = listing;
  await page.goto(other.url);
  const outcomes = await page.evaluate((url) => {
    const attempts = [["PUT", "a"], ["PUT", "b"], ["POST", "b"], ["MKCOL", "c/"], ["DELETE", "a"]];
    return Promise.all(
      attempts.map(([method, name]) => fetch(url + name, { method }).then(({ ok }) => ok, () => false)),
    );
  }, `${site.url}/in/`);
  assertEquals([outcomes.includes(true), fs.readdirSync(site.path("in")), read("a")], [false, ["a"], "a"]);
});

Deno.test("a listing shows write controls only where the client may write", async () => {
  const config = `location "/in/**" { ${OPEN} }\nlocation "/other/**" { write-access = { "allow from 127.0.0.2" } }`;
  await using site = await startSite({ files: { "in/": "", "other/": "" }, config, args });
  const offers = async (path) => (await site.text(path)).includes("Upload files");
  assertEquals([await offers("/"), await offers("/in/"), await offers("/other/")], [false, true, false]);
});
