export interface WorkerFlags {
  readonly queue: string;
  readonly threads?: number;
}

export declare function workerCommand(flags: WorkerFlags): Promise<number>;
