/** The systems that an executable can be built for. */

export interface Target {
  readonly name: string;
  /** Each runtime's name for the target. Deno has no base runtime for some targets. */
  readonly bun: string;
  readonly deno?: string;
}

export const TARGETS: readonly Target[] = [
  { name: "linux-x64", bun: "bun-linux-x64", deno: "x86_64-unknown-linux-gnu" },
  { name: "linux-arm64", bun: "bun-linux-arm64", deno: "aarch64-unknown-linux-gnu" },
  { name: "linux-x64-musl", bun: "bun-linux-x64-musl" },
  { name: "linux-arm64-musl", bun: "bun-linux-arm64-musl" },
  { name: "macos-x64", bun: "bun-darwin-x64", deno: "x86_64-apple-darwin" },
  { name: "macos-arm64", bun: "bun-darwin-arm64", deno: "aarch64-apple-darwin" },
  { name: "windows-x64", bun: "bun-windows-x64", deno: "x86_64-pc-windows-msvc" },
  { name: "windows-arm64", bun: "bun-windows-arm64" },
];

export function isThisMachine({ deno }: Target): boolean {
  return deno === Deno.build.target;
}

export function fileNameOf({ name }: Target): string {
  return `tavi-${name}${name.startsWith("windows-") ? ".exe" : ""}`;
}

/** Parses `all`, or a comma-separated list of target names. */
export function targetsNamed(list: string): readonly Target[] {
  return list === "all" ? TARGETS : list.split(",").map((given) => {
    const target = TARGETS.find(({ name }) => name === given);
    if (!target) throw new Error(`--target takes all, ${TARGETS.map(({ name }) => name).join(", ")}; not "${given}"`);
    return target;
  });
}
