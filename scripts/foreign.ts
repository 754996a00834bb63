/** Runs a Linux build for another architecture or C library on an x64 Debian host, for the tests. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { ensureDirSync } from "@std/fs";
import { compileWithBun } from "./executable.ts";
import { isThisMachine, type Target } from "./targets.ts";
import { run, which } from "./tools.ts";

export interface ServerCommand {
  readonly command: readonly string[];
  /** A command that wraps the test run, so that the server finds its shared libraries. */
  readonly wrapper?: readonly string[];
  /** The shared libraries that the executable loads, for targets where `ldd` cannot list them. */
  readonly libraries?: readonly string[];
}

const GLIBC_ARM64 = "/usr/aarch64-linux-gnu/lib";

/** The glibc symbols that Debian's libstdc++ needs and musl lacks. */
const GLIBC_EXTRAS = `
char __libc_single_threaded;
int _dl_find_object(void) { return -1; }
int __cxa_thread_atexit_impl(void) { return 0; }
unsigned long getauxval(unsigned long);
unsigned long __getauxval(unsigned long type) { return getauxval(type); }
long getrandom(void *, unsigned long, unsigned);
unsigned arc4random(void) { unsigned value; getrandom(&value, sizeof value, 0); return value; }
unsigned long strftime(char *, unsigned long, const char *, const void *);
unsigned long __strftime_l(char *to, unsigned long size, const char *form, const void *time) {
  return strftime(to, size, form, time);
}`;

export function needed(path: string | undefined, packages: string): string {
  if (path === undefined || !fs.existsSync(path)) throw new Error(`this target needs Debian's ${packages}`);
  return path;
}

/** Debian has no libstdc++ for musl. This builds one from the parts of glibc's static one that the executable uses. */
async function linkCxxLibrary(executable: string, processor: string, outfile: string): Promise<void> {
  const compiler = needed(
    which(`${processor}-linux-gnu-g++`),
    processor === "x86_64" ? "g++" : "g++-aarch64-linux-gnu",
  );
  const symbols = (await run(["nm", "-Du", executable])).match(/\b(_Z|__cxa_|__once_|__dynamic_cast)\w*/g)!;
  const source = `${executable}.c`;
  fs.writeFileSync(source, GLIBC_EXTRAS);
  const inputs = ["-x", "c", source, ...symbols.map((name) => `-Wl,-u,${name}`), "-l:libstdc++.a", "-lgcc_eh", "-lgcc"];
  await run([compiler, "-shared", "-fPIC", "-nodefaultlibs", "-o", outfile, ...inputs]);
}

/** Puts the libraries that /lib lacks into `extra`. Returns the paths of all libraries that the executable needs. */
async function provideLibraries(executable: string, { name }: Target, extra: string): Promise<string[]> {
  function extraPath(file: string): string {
    const path = join(extra, file);
    ensureDirSync(dirname(path));
    return path;
  }

  if (!name.endsWith("-musl")) {
    const files = ["ld-linux-aarch64.so.1", "libc.so.6", "libm.so.6", "libdl.so.2", "libpthread.so.0"];
    for (const file of files) fs.copyFileSync(needed(join(GLIBC_ARM64, file), "libc6-arm64-cross"), extraPath(file));
    return files.map((file) => `/lib/${file}`);
  }
  const processor = name.includes("arm64") ? "aarch64" : "x86_64";
  const loader = needed(`/lib/ld-musl-${processor}.so.1`, processor === "x86_64" ? "musl" : "musl:arm64");
  // Debian configures musl to search a musl-specific directory. In a bare chroot, musl searches /lib.
  await linkCxxLibrary(executable, processor, extraPath("libstdc++.so.6"));
  fs.copyFileSync(extraPath("libstdc++.so.6"), extraPath(`${processor}-linux-musl/libstdc++.so.6`));
  return [loader, "/lib/libstdc++.so.6"];
}

/** Installs nothing. The libraries are overlaid on /lib in a mount namespace, which ends with the tests. */
export async function foreignCommand(target: Target, directory: string): Promise<ServerCommand> {
  const [executable, extra] = [join(directory, target.name, "tavi"), join(directory, target.name, "lib")];
  ensureDirSync(extra);
  await compileWithBun(executable, target);
  if (isThisMachine(target)) return { command: [executable] };
  if (Deno.uid() !== 0) throw new Error(`the tests on ${target.name} need root, to mount its libraries`);
  // Stay root. qemu's own thread would not drop privileges, and the server detects that and refuses to run.
  const emulated = (): string[] => [needed(which("qemu-aarch64"), "qemu-user"), executable, "-u", "root"];
  const overlay = 'mount -t overlay overlay -o "lowerdir=$0:/usr/lib" /usr/lib && exec "$@"';
  return {
    command: target.name.includes("arm64") ? emulated() : [executable],
    wrapper: ["unshare", "--mount", "sh", "-c", overlay, extra],
    libraries: await provideLibraries(executable, target, extra),
  };
}
