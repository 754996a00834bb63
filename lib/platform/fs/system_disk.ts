import type { Disk } from "./disk.ts";
import { linuxDisk } from "./linux_disk.ts";
import { portableDisk } from "./portable_disk.ts";

/** The best way to the disk that this system has. */
export const disk: Disk = linuxDisk() ?? portableDisk;
