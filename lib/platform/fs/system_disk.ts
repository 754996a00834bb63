import type { Disk } from "./disk.ts";
import { linuxDisk } from "./linux_disk.ts";
import { portableDisk } from "./portable_disk.ts";

/** The best implementation that this system supports. */
export const disk: Disk = linuxDisk() ?? portableDisk;
