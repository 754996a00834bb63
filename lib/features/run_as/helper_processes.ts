/** The processes that run for the server's whole life: the run-as helper, and the FastCGI programs. */

import { ConfigError } from "../../config/config_errors.ts";
import type { Log } from "../../log/log.ts";
import { isRoot, type User } from "../../platform/process/users.ts";
import { StartError } from "../../platform/system_errors.ts";
import { HelperClient } from "./helper_client.ts";
import { type Policy, policyOf, type SupervisedProgram, supervisedPrograms } from "./policy.ts";
import { ProgramSupervisor } from "./program_supervisor.ts";
import type { RunAsConfig } from "./settings.ts";

export class HelperProcesses {
  helper: HelperClient | undefined;
  private readonly policy: Policy | undefined;
  private readonly programs: readonly SupervisedProgram[];
  private supervisors: ProgramSupervisor[] = [];

  constructor(config: RunAsConfig, private readonly log: Log) {
    this.programs = supervisedPrograms(config);
    this.policy = policyOf(config);
  }

  get hasPrograms(): boolean {
    return this.programs.length > 0;
  }

  /** Throws if the new settings need different processes. */
  checkReload(config: RunAsConfig): void {
    const { policy, programs } = new HelperProcesses(config, this.log);
    if (JSON.stringify(programs) !== JSON.stringify(this.programs)) {
      throw new ConfigError(undefined, "FastCGI programs, with their setenv and limits, change only at a restart");
    }
    if (JSON.stringify(policy) === JSON.stringify(this.policy)) return;
    throw new ConfigError(undefined, "the users, interpreters, setenv and limits of run-as change only at a restart");
  }

  /** Call this before the server drops privileges to `user`. */
  async startHelper(user: User | undefined): Promise<void> {
    if (!this.policy) return;
    if (!isRoot()) throw new StartError("run-as needs the server to be started as root");
    if (!user) throw new StartError("run-as needs the server to give up root; name another user with -u");
    this.helper = await HelperClient.start(this.policy, this.log);
  }

  /** Call this after the server has dropped privileges. */
  async startPrograms(): Promise<void> {
    this.supervisors = this.programs.map((program) => new ProgramSupervisor(program, this.helper, this.log));
    for (const supervisor of this.supervisors) await supervisor.start();
  }

  async stop(): Promise<void> {
    await Promise.allSettled(this.supervisors.map((supervisor) => supervisor.stop()));
    await this.helper?.stop();
  }
}
