/** A map that keeps only the entries that were used last. */
export class Recent<T> {
  private readonly entries = new Map<string, T>();

  constructor(private readonly limit: number) {}

  get(key: string): T | undefined {
    const value = this.entries.get(key);
    return value === undefined ? undefined : this.set(key, value);
  }

  set(key: string, value: T): T {
    this.entries.delete(key);
    const [oldest] = this.entries.set(key, value).keys();
    if (this.entries.size > this.limit) this.entries.delete(oldest);
    return value;
  }

  delete(key: string): void {
    this.entries.delete(key);
  }
}
