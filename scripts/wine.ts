/** Makes the Windows build run in Debian's Wine 8, which lacks two functions that Bun calls. */

import fs from "node:fs";
import { join } from "node:path";
import { compileWithBun } from "./executable.ts";
import { needed, type ServerCommand } from "./foreign.ts";
import type { Target } from "./targets.ts";
import { run, which } from "./tools.ts";

/** Defines a DLL that only forwards `ProcessPrng` to the older equivalent, `RtlGenRandom`. */
const RANDOM_LIBRARY = "LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n";

/** Replaces the import of `DiscardVirtualMemory`. It is only a hint, so a no-op that returns 0 can stand in for it. */
function stubDiscardVirtualMemory(executable: string): void {
  const bytes = fs.readFileSync(executable);
  bytes.write("IsDebuggerPresent\0", bytes.indexOf("DiscardVirtualMemory\0"), "latin1");
  fs.writeFileSync(executable, bytes);
}

export async function wineCommand(target: Target, directory: string): Promise<ServerCommand> {
  const [wine, linker] = [
    needed(which("wine"), "wine and wine64"),
    needed(which("x86_64-w64-mingw32-ld"), "binutils-mingw-w64-x86-64"),
  ];
  const executable = join(directory, "tavi.exe");
  await compileWithBun(executable, target);
  stubDiscardVirtualMemory(executable);
  fs.writeFileSync(join(directory, "random.def"), RANDOM_LIBRARY);
  await run([linker, "-shared", "-e", "0", "-o", "bcryptprimitives.dll", "random.def"], { cwd: directory });
  const inWine = 'wineboot --init >/dev/null 2>&1; "$@"; status=$?; wineserver --kill; exit $status';
  return {
    command: [wine, executable],
    wrapper: [
      "env",
      `WINEPREFIX=${join(directory, "wine")}`,
      "WINEDEBUG=-all",
      "LC_ALL=C.UTF-8",
      "sh",
      "-c",
      inWine,
      "sh",
    ],
  };
}
