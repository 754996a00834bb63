/** The browser scripts of a listing: a name filter, and upload, rename and delete where writing is allowed. */

export const FILTER_SCRIPT = String.raw`
const rows = [...document.querySelectorAll("table.files tbody tr:not(.up)")];
const filter = document.querySelector("#filter");
filter.hidden = false;
filter.oninput = () => {
  const wanted = filter.value.toLowerCase();
  for (const row of rows) row.hidden = !row.querySelector("a").textContent.toLowerCase().includes(wanted);
};`;

/** Uses WebDAV. It sends If-None-Match or Overwrite, so that a 412 tells it to ask before replacing a file. */
export const WRITING_SCRIPT = String.raw`
const $ = (selector) => document.querySelector(selector);
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const urlOf = (path) => path.split("/").map(encodeURIComponent).join("/");
const CAUSES = { 0: "the connection failed", 207: "only partly done", 400: "not a name that a file can have",
  401: "a password is needed", 403: "not allowed", 405: "that name is taken",
  409: "its folder is missing", 413: "too large", 423: "it is locked", 507: "the disk is full" };
let busy = 0;
let failed = false;

function send(method, url, headers = {}, body = null, progress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open(method, location.origin + location.pathname + url);
    for (const name in headers) request.setRequestHeader(name, headers[name]);
    request.upload.onprogress = progress;
    request.onloadend = () => resolve(request.status);
    request.send(body);
  });
}

function report(name, status, item = $("#jobs").appendChild(make("li"))) {
  if (status >= 200 && status < 300 && status !== 207) return true;
  failed = true;
  item.className = "failed";
  item.replaceChildren(name + ": " + (CAUSES[status] ?? "error " + status));
  return false;
}

/** These would lead to another folder. */
const isName = (name) => !/^\.\.?$|\//.test(name) || report(name, 400);

async function job(work) {
  if (busy++ === 0) failed = false;
  try {
    await work();
  } catch (error) {
    failed = true;
    $("#jobs").append(make("li", { className: "failed" }, error.message));
  } finally {
    if (--busy === 0 && !failed) location.reload();
    else if (busy === 0) $("#jobs").append(make("li", {}, make("a", { href: location.href }, "Show the folder as it is now")));
  }
}

/** Takes [path, file] pairs, in which a folder has no file. */
const upload = (items) => job(async () => {
  const list = await items;
  const bars = list.map(([path, file]) => file && $("#jobs").appendChild(make("li", {}, make("span", {}, path), make("progress", { value: 0, ariaLabel: path }))));
  const made = new Set();
  for (const [index, [path, file]] of list.entries()) {
    const names = path.split("/");
    for (let depth = 1; depth <= names.length - (file ? 1 : 0); depth++) {
      const folder = names.slice(0, depth).join("/");
      const status = made.has(folder) ? 405 : await send("MKCOL", urlOf(folder) + "/");
      if (status !== 405) report(folder, status);
      made.add(folder);
    }
    if (!file) continue;
    const bar = bars[index].lastChild;
    const put = (headers) => send("PUT", urlOf(path), headers, file, ({ loaded, total }) => bar.value = loaded / (total || 1));
    let status = await send("PROPFIND", urlOf(path), { Depth: "0" }) === 207 ? 412 : await put({ "If-None-Match": "*" });
    if (status === 412) status = confirm("Replace " + path + "?") ? await put({}) : 204;
    if (report(path, status, bars[index])) bar.value = 1;
  }
});

async function itemsOf(entry) {
  const path = entry.fullPath.slice(1);
  if (entry.isFile) return [[path, await new Promise((resolve, reject) => entry.file(resolve, reject))]];
  const items = [[path]];
  const reader = entry.createReader();
  for (let batch; (batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject))).length > 0;) {
    for (const member of batch) items.push(...await itemsOf(member));
  }
  return items;
}

addEventListener("dragover", (event) => (event.preventDefault(), document.body.classList.add("drop")));
addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("drop"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("drop");
  const dropped = [...event.dataTransfer.items].filter((item) => item.kind === "file").map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry ? itemsOf(entry) : [[file.name, file]];
  });
  if (dropped.length > 0) upload(Promise.all(dropped).then((lists) => lists.flat()));
});
addEventListener("beforeunload", (event) => busy > 0 && event.preventDefault());

function button(text, onclick, ariaLabel = null) {
  return make("button", { type: "button", onclick, ariaLabel }, text);
}

function picker(text, webkitdirectory) {
  const input = make("input", { type: "file", multiple: true, hidden: true, webkitdirectory });
  input.onchange = () => {
    upload([...input.files].map((file) => [file.webkitRelativePath || file.name, file]));
    input.value = "";
  };
  $("nav").append(input, button(text, () => input.click()));
}

picker("Upload files", false);
picker("Upload folder", true);
$("nav").append(button("New folder", () => {
  const name = prompt("Name of the new folder");
  if (name && isName(name)) job(async () => report(name, await send("MKCOL", encodeURIComponent(name) + "/")));
}));

$("table.files").classList.add("editable");
$("table.files thead tr").append(make("th", { ariaLabel: "Actions" }));
$("tr.up")?.append(make("td"));
for (const row of rows) {
  const link = row.querySelector("a");
  const [name, url] = [link.textContent, link.getAttribute("href")];
  const rename = button("\u270e", () => {
    const wanted = prompt("New name for " + name, name);
    if (!wanted || wanted === name || !isName(wanted)) return;
    const move = (Overwrite) => send("MOVE", url, { Destination: location.pathname + encodeURIComponent(wanted), Overwrite });
    job(async () => {
      const status = await move("F");
      report(wanted, status !== 412 ? status : confirm("Replace " + wanted + "?") ? await move("T") : 204);
    });
  }, "Rename " + name);
  const remove = button("\u2715", () => {
    if (confirm("Delete " + name + (url.endsWith("/") ? " and all that is in it?" : "?"))) job(async () => report(name, await send("DELETE", url)));
  }, "Delete " + name);
  for (const each of [rename, remove]) each.title = each.ariaLabel;
  row.append(make("td", {}, rename, remove));
}`;
