import type { Steps } from "../../base/pacer.ts";

export type Work<T> = Steps<T>;
