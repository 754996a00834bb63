import { assertEquals } from "@std/assert";
import { toByteString } from "../../lib/platform/byte_string.ts";
import { fromWindows, isWindowsName, toWindows } from "../../lib/platform/native_paths.ts";

Deno.test("a Windows name cannot be a path, drive, stream, wildcard or device, or end in . or space", () => {
  const refused = [
    ...["", "a\\b", "..\\a", "a/b", "C:", "C:a", "a.txt::$DATA", "a:stream", "dir::$INDEX_ALLOCATION"],
    ...["a*", "a?", "a<", "a>", 'a"', "a|", "a\n", "a\x1f", "a.", "a ", "a. .", ".", ".."],
    ...["nul", "CON", "Aux.txt", "prn.tar.gz", "nul .txt", "COM1", "lpt9.a", "com¹", "LPT³.txt", "CONIN$", "conout$"],
  ];
  const allowed = ["a.txt", ".well-known", " a", "a b", "null", "console.js", "com10", "a.con", "é", "$a", "a~1"];
  assertEquals(refused.map(toByteString).filter(isWindowsName), []);
  assertEquals(allowed.filter((name) => !isWindowsName(toByteString(name))), []);
});

Deno.test("on Windows, drives are the top level of the path tree", () => {
  const places = {
    "C:\\www\\a": "/C:/www/a",
    "c:/www": "/C:/www",
    "d:\\": "/D:/",
    "\\\\?\\C:\\www": "/C:/www",
    "\\??\\C:\\www": "/C:/www",
    "..\\a": "../a",
    "/C:/www": "/C:/www",
  };
  for (const [path, place] of Object.entries(places)) assertEquals(fromWindows(path), place);
  assertEquals(["/C:/www/a", "/C:", "/C:/www/.", "/C:/www/"].map(toWindows), [
    "C:\\www\\a",
    "C:\\",
    "C:\\www",
    "C:\\www",
  ]);
});

Deno.test("a path with no drive, or one that Windows would reinterpret, is never passed to it", () => {
  const given = ["\\\\server\\share\\a", "\\\\.\\pipe\\a", "\\\\?\\UNC\\server\\a", "\\www", "C:www", "www"];
  const made = ["/", "/c:/www", "/C:/www/..", "/C:/www/a\\..\\..", "/C:/www/D:/a", "/C:/nul/a", "/C:/www./a"];
  assertEquals([...given.map(fromWindows), ...made].filter((path) => toWindows(path) !== undefined), []);
});
