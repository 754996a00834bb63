// targets: deno executable node

import { assertEquals } from "@std/assert";
import { savedForms, script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";

const args = ["--templates"];

Deno.test("a template escapes by default, and has blocks, includes and each directory's helpers", async () => {
  const forms = Object.values(savedForms("<% if (true) { %>\ngrüß<%= 1 %><% } %>\n"));
  await using site = await startSite({
    args,
    files: {
      ...Object.fromEntries(forms.map((form, n) => [`${n}.thtml`, form])),
      "index.thtml":
        '<%= url.searchParams.get("q") %> <%= raw("<b>") %> <%= [1, null, "<", Promise.resolve(2)] %> <%% <%# x %>',
      "form.thtml": `<% const form = await request.formData(); response.headers.set("X-Name", form.get("name")) %>
        <% if (form.has("away")) return Response.redirect(url.origin + "/", 303); response.status = 201 %>`,
      ".helpers.js": 'export const who = "top", shout = (text) => text.toUpperCase();',
      "in/.helpers.js": 'export const who = "in";',
      "in/page.thtml":
        '<%= shout(who) %> <%= include("../part.thtml", { n: "<" }) %> <%= include("a.html") %> <%= include("/a.cgi") %>',
      "in/a.html": "<i><%= 1 %></i>",
      "a.cgi": script("echo Content-Type: text/html; echo; printf '<hr>'"),
      "part.thtml": "<p><%= who %><%= data.n %></p>",
    },
  });
  assertEquals(await site.text("/?q=%3C%22'%26%3E"), "&lt;&quot;&#39;&amp;&gt; <b> 1&lt;2 <% ");
  assertEquals((await site.get("/")).headers.get("content-type"), "text/html; charset=utf-8");
  assertEquals(await site.text("/in/page.thtml"), "IN <p>top&lt;</p> <i><%= 1 %></i> <hr>");
  for (const n of forms.keys()) assertEquals((await site.text(`/${n}.thtml`)).trim(), "grüß1");

  const post = (body) =>
    site.request("POST", "/form.thtml", { "Content-Type": "application/x-www-form-urlencoded" }, body);
  const posted = await post("name=ann");
  assertEquals([posted.status, posted.headers.get("x-name")], [201, "ann"]);
  const away = await post("name=bob&away");
  assertEquals([away.status, away.headers.get("x-name")], [303, "bob"]);
  assertEquals((await post("name=a%0d%0aSet-Cookie:+b")).status, 500);

  await site.remove("in/.helpers.js");
  await site.write({
    "part.thtml": "<%= added %>",
    ".helpers.js": 'export const who = "new", shout = String, added = 3;',
  });
  assertEquals(await site.text("/in/page.thtml"), "new 3 <i><%= 1 %></i> <hr>");
});

Deno.test("a template can be an error page, and includes only what the client could fetch", async () => {
  await using site = await startSite({
    args: [...args, "--error-page", "404=/missing.thtml"],
    files: {
      "missing.thtml": "<%= response.status %> for <%= decodeURIComponent(url.pathname) %>",
      "any.thtml": '<%= include(url.searchParams.get("name")) %>',
      "closed/.htaccess": "deny from all",
      "closed/a.thtml": "secret",
      ".secret": "secret",
      "../secret": "secret",
    },
  });
  const { status, text } = await site.get("/%3Cb%3E");
  assertEquals([status, text], [404, "404 for /&lt;b&gt;"]);
  for (const name of ["closed/a.thtml", ".secret", "../secret", "any.thtml"]) {
    assertEquals(await site.status(`/any.thtml?name=${name}`), 500, name);
  }
  await site.logs(/cannot include any\.thtml: nested deeper/);
});

Deno.test("a template's error names its file and line", async () => {
  const before = "<%# two\nlines %>\n<% if (true) { // a comment %>\n<p>text</p>\n<% } %>\n";
  const cases = {
    throws: ["<%= absent.name %>", /absent.*throws\.thtml:6/],
    bare: ['<% throw "boo" %>', /boo; at .*bare\.thtml:6/],
    late: ['<%= Promise.reject("later") %>\n<%= 1 %>', /later; at .*late\.thtml:6/],
    ejs: ['<%- "<b>" %>', /ejs\.thtml:6: there is no <%-/],
    mute: ['<% include("a.txt") %>', /mute\.thtml:6: this prints nothing/],
    imports: ['<% import { a } from "./.a.js" %>', /imports\.thtml:6: write const/],
    open: ["<%= 1", /open\.thtml:6: <% without %>/],
    includes: ['<%= include("nothing.html") %>', /cannot include nothing\.html: status 404.*includes\.thtml:6/],
    outer: ['<%= include("throws.thtml") %>', /outer\.thtml: 500.*throws\.thtml:6/],
    many: ['<% for (let n = 0; n < 1001; n++) await include("a.txt") %>', /more than 1000 includes.*many\.thtml:6/],
  };
  const files = Object.fromEntries(Object.entries(cases).map(([name, [text]]) => [`${name}.thtml`, before + text]));
  await using site = await startSite({ args, files: { ...files, "a.txt": "a" } });
  for (const [name, [, message]] of Object.entries(cases)) {
    assertEquals(await site.status(`/${name}.thtml`), 500, name);
    await site.logs(message);
  }
});
