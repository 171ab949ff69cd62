export interface ReproduceFlags {
  readonly full?: boolean;
  readonly seed?: string;
  readonly threads?: number;
  readonly json?: boolean;
}

export declare function reproduceCommand(paper: string | undefined, flags: ReproduceFlags): Promise<number>;
