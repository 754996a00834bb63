/** Makes a Linux build for another processor or C library run on this x64 Debian machine, for the tests. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { ensureDirSync } from "@std/fs";
import { compileWithBun } from "./executable.ts";
import { isThisMachine, type Target } from "./targets.ts";
import { run, which } from "./tools.ts";

export interface Subject {
  readonly command: readonly string[];
  /** What the tests must be run through, for the command to find its libraries. */
  readonly wrapper?: readonly string[];
  /** All that the executable loads, where `ldd` cannot tell. */
  readonly libraries?: readonly string[];
}

const GLIBC_ARM64 = "/usr/aarch64-linux-gnu/lib";

/** What Debian's C++ library takes from glibc and musl does not have. */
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

/** Debian has no libstdc++ for musl. This links the parts that an executable uses out of the static one for glibc. */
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

/** Puts what is missing from /lib into `extra`, and gives the paths of all that the executable needs. */
async function provideLibraries(executable: string, { name }: Target, extra: string): Promise<string[]> {
  function place(file: string): string {
    const path = join(extra, file);
    ensureDirSync(dirname(path));
    return path;
  }

  if (!name.endsWith("-musl")) {
    const files = ["ld-linux-aarch64.so.1", "libc.so.6", "libm.so.6", "libdl.so.2", "libpthread.so.0"];
    for (const file of files) fs.copyFileSync(needed(join(GLIBC_ARM64, file), "libc6-arm64-cross"), place(file));
    return files.map((file) => `/lib/${file}`);
  }
  const processor = name.includes("arm64") ? "aarch64" : "x86_64";
  const loader = needed(`/lib/ld-musl-${processor}.so.1`, processor === "x86_64" ? "musl" : "musl:arm64");
  // Debian tells musl to look in a directory of its own. In a bare root it looks in /lib.
  await linkCxxLibrary(executable, processor, place("libstdc++.so.6"));
  fs.copyFileSync(place("libstdc++.so.6"), place(`${processor}-linux-musl/libstdc++.so.6`));
  return [loader, "/lib/libstdc++.so.6"];
}

/** Nothing is installed: the libraries are laid over /lib in a mount namespace, which ends with the tests. */
export async function foreignSubject(target: Target, directory: string): Promise<Subject> {
  const [executable, extra] = [join(directory, target.name, "tavi"), join(directory, target.name, "lib")];
  ensureDirSync(extra);
  await compileWithBun(executable, target);
  if (isThisMachine(target)) return { command: [executable] };
  if (Deno.uid() !== 0) throw new Error(`the tests on ${target.name} need root, to mount its libraries`);
  // One thread is qemu's own and would keep root, which the server notices, and refuses.
  const emulated = (): string[] => [needed(which("qemu-aarch64"), "qemu-user"), executable, "-u", "root"];
  const overlay = 'mount -t overlay overlay -o "lowerdir=$0:/usr/lib" /usr/lib && exec "$@"';
  return {
    command: target.name.includes("arm64") ? emulated() : [executable],
    wrapper: ["unshare", "--mount", "sh", "-c", overlay, extra],
    libraries: await provideLibraries(executable, target, extra),
  };
}
